# The flux through the Darcy flow cell
name: flux
