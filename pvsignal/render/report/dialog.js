// The dialog in which views open over the page, one upon another. views.js has the views.

const DIALOG = document.querySelector("dialog");
const openViews = []; // the one in front is last

async function showView(view, subject) {
  const { title, tools, parts } = await view(subject);
  const behind = openViews.at(-1);
  if (behind) {
    behind.scroll = DIALOG.scrollTop;
    behind.focus = document.activeElement;
  }
  const heading = html("h2", { id: "view-title" }, title);
  const back = behind && button("Back", goBack);
  const printing = button("Print", () => print());
  const close = button("Close", () => DIALOG.close());
  const top = html("div", { class: "top" }, heading, back, tools, printing, close);
  const page = html("div", {}, top, parts, html("p", { class: "soft" }, document.title));
  openViews.push({ page });
  DIALOG.replaceChildren(page, MARKS_BAR);
  if (!DIALOG.open) DIALOG.showModal();
  catchBrowsersBack();
  DIALOG.scrollTop = 0;
  (back ?? close).focus();
}

function goBack() {
  openViews.pop();
  const { page, scroll, focus } = openViews.at(-1);
  DIALOG.replaceChildren(page, MARKS_BAR);
  showMarks();
  DIALOG.scrollTop = scroll;
  focus.focus({ preventScroll: true });
}

// The browser's Back leaves a view, and not the report: an entry in its history stands for whatever is open.
function catchBrowsersBack() {
  if (!history.state?.view) history.pushState({ view: true }, "");
}

addEventListener("popstate", () => {
  if (openViews.length < 2) return DIALOG.close();
  goBack();
  catchBrowsersBack();
});

DIALOG.addEventListener("close", () => {
  if (DIALOG.open) return; // the event comes late, and another view has been opened since
  openViews.length = 0;
  DIALOG.before(MARKS_BAR);
});
