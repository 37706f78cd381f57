"""A figure's three files from one drawing.

`savefig` walks the artists, places the ticks and sets the text again for each format, and cuts a font down for each
PDF. Here matplotlib draws once, on a `Recorder`, and the SVG and the PDF are written from the marks that it keeps.
"""
