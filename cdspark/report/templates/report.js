const body = document.querySelector("#all tbody");
const rows = [...body.rows];
const headings = [...document.querySelectorAll("#all th")];
const collator = new Intl.Collator(undefined, { numeric: true });

function compare(a, b) {
  return "value" in a.dataset
    ? Number(a.dataset.value) - Number(b.dataset.value)
    : collator.compare(a.textContent, b.textContent);
}

headings.forEach((heading, column) => {
  heading.addEventListener("click", () => {
    const before = heading.getAttribute("aria-sort");
    const descending = before ? before === "ascending" : "descending" in heading.dataset;
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
    const sign = descending ? -1 : 1;
    body.append(...[...rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column])));
  });
});

document.querySelector("#search").addEventListener("input", (event) => {
  const words = event.target.value.toLowerCase().split(/\s+/).filter(Boolean);
  for (const row of rows) {
    const text = `${row.cells[1].textContent} ${row.cells[2].textContent}`.toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  document.querySelector("#matches").textContent = words.length ? `${shown} of ${rows.length} match` : "";
});
document.querySelector("#searching").hidden = false;

// A link to something that is folded away unfolds it.
function unfold() {
  const target = document.getElementById(location.hash.slice(1));
  for (let fold = target?.querySelector("details"); fold; fold = fold.parentElement.closest("details")) {
    fold.open = true;
  }
  target?.scrollIntoView();
}
addEventListener("hashchange", unfold);
unfold();
