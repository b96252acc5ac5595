"""What a reader can see of the page, on a screen and on paper."""

from tests.service.support import tool

CUT_OFF = """(width) => [...document.querySelectorAll("body *")].filter((node) => {
  if (node.closest("svg, .js-plotly-plot, input, select") || !node.clientWidth) return false;
  const beyond = node.getBoundingClientRect().right > width + 1;
  return beyond || node.scrollWidth > node.clientWidth + 1;
}).map((node) => node.outerHTML.slice(0, 80))"""


def cut_off(page, width):
    """The elements that are too narrow for their content, or lie beyond the screen."""
    return page.evaluate(CUT_OFF, width)


def printed(page, folder):
    """The text on A4. What lies beyond the paper's edge is not in it."""
    page.pdf(path=folder / "page.pdf", format="A4")
    return " ".join(tool("pdftotext", "-raw", folder / "page.pdf", "-").split())
