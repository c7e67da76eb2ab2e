"""The rig: emulated devices and links around real stations and a real center."""
