"""The words of ECG statements in English, of which many are also someone's name."""

ECG_WORDS = frozenset(
    """
    aberrant abnormal abnormality acute age and anterior anterolateral anteroseptal are arrhythmia artifact
    atrial av axis be beat beats bifascicular bigeminy block borderline bradycardia branch bundle cannot
    change changes chest complete complex complexes conduction consider consistent criteria cycle degree
    delay depression deviation disease dual early ecg ectopic electronic elevation enlargement escape
    evident fascicular fast fibrillation first flat flutter for found fusion has have heart high hypertrophy
    in incomplete increased infarct infarction inferior injury interval intraventricular inversion inverted
    irregular is ischaemia ischemia junctional large late lateral lead leads left limb long longer low lvh
    marked may mi mild minimal minor mobitz moderate new no nonspecific normal not now of old or otherwise
    out paced pacemaker parkinson pattern pause point poor possible posterior pr premature present previous
    probable progression prolonged pulmonary qrs qt qtc rapid rate recent regular repolarisation
    repolarization replaced response rhythm right rule rvh second segment septal severe short significant
    sinus slow small st strain supraventricular syndrome tachycardia tall third undetermined variant
    ventricular voltage was wave waves white wide with wolff
    """.split()  # noqa: SIM905
)

#: What follows one of these is a person.
TITLES = frozenset({"dr", "doctor", "prof", "mr", "mrs", "ms", "miss", "by", "patient", "nurse"})
