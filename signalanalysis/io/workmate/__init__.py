"""The files of a native EP-WorkMate study, after the layout that Epycon published."""
