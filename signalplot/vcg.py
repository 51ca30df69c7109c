"""Figures and films of vectorcardiograms: x to the patient's left, y to the feet, z to the back."""

from signalplot._animation import animate
from signalplot._components import plot_spatial_velocity, plot_xyz_components
from signalplot._planes import plot_planes
from signalplot._space import plot_space
from signalplot._trajectory import add_unit_sphere, animate_3d, plot_2d, plot_3d, plot_arc3d, plot_xyz_vector

__all__ = [
    "add_unit_sphere",
    "animate",
    "animate_3d",
    "plot_2d",
    "plot_3d",
    "plot_arc3d",
    "plot_planes",
    "plot_space",
    "plot_spatial_velocity",
    "plot_xyz_components",
    "plot_xyz_vector",
]
