"""Where packets enter and leave a tunnel. The forward link runs from the first end on."""
