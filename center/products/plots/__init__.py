"""Drawing. The `svg_` modules serve pages, with no plotting library. The rest use Matplotlib."""
