import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text


@pytest.fixture
def saved(monkeypatch):
    """The figures that get saved. Each is checked for text that overlaps other text or leaves the page."""
    figures, save = [], Figure.savefig

    def checked(figure, *args, **kwargs):
        save(figure, *args, **kwargs)
        figure.set_dpi(200)
        renderer = FigureCanvasAgg(figure).get_renderer()
        figure.draw_without_rendering()
        texts = [text for holder in (figure, *figure.axes) for text in holder.texts if text.get_text()]
        for axes in figure.axes:
            low, high = axes.get_xlim()
            shown = [tick for tick in axes.xaxis.get_major_ticks() if low <= tick.get_loc() <= high]
            texts += [tick.label2 for tick in shown if tick.label2.get_visible()]
        boxes = [(text.get_text(), Text.get_window_extent(text, renderer).padded(-2)) for text in texts]
        for number, (words, box) in enumerate(boxes):
            assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), words
            assert not [other for other, around in boxes[:number] if box.overlaps(around)], words
        figures.append(figure)

    monkeypatch.setattr(Figure, "savefig", checked)
    return figures
