// Run by test_pages.py in a page of frames. It replaces that page by the faults in each frame's layout, as JSON.
const SLACK = 1; // pixels of rounding
const SMALLEST_TEXT = 8; // pixels

function faultsOf(page) {
  const faults = [];
  const quoted = (element) => `"${element.textContent.trim().slice(0, 60)}"`;
  page.querySelectorAll("details").forEach((details) => (details.open = true));

  const root = page.documentElement;
  if (root.scrollWidth > root.clientWidth + SLACK) faults.push("the page scrolls sideways");
  for (const box of page.querySelectorAll("div, figure, p, li, td, th")) {
    if (box.scrollWidth > box.clientWidth + SLACK) faults.push(`${quoted(box)} is cut off`);
  }
  for (const plot of page.querySelectorAll("svg")) {
    const frame = plot.getBoundingClientRect();
    const scale = frame.width / plot.viewBox.baseVal.width;
    for (const text of plot.querySelectorAll("text")) {
      const at = text.getBoundingClientRect();
      const beyond = Math.max(frame.left - at.left, at.right - frame.right, frame.top - at.top, at.bottom - frame.bottom);
      if (at.width && beyond > SLACK) faults.push(`${quoted(text)} is outside its plot`);
      const size = scale * parseFloat(page.defaultView.getComputedStyle(text).fontSize);
      if (size < SMALLEST_TEXT) faults.push(`${quoted(text)} is too small to read`);
    }
  }
  return faults;
}

addEventListener("load", () => {
  const frames = [...document.querySelectorAll("iframe")];
  const report = document.createElement("pre");
  report.id = "faults";
  report.textContent = JSON.stringify(Object.fromEntries(frames.map((f) => [f.title, faultsOf(f.contentDocument)])));
  document.body.replaceChildren(report);
});
