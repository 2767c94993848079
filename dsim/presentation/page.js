// The search box: it hides the charts and rows of all but the variables that are typed.
const items = [...document.querySelectorAll("img[data-name]")].map((one) => [one, one.dataset.name]);
for (const table of document.querySelectorAll("#results table")) {
  if (!["variable", "coefficient"].includes(table.rows[0].cells[0].textContent)) continue;
  let name = "";
  for (const row of table.tBodies[0].rows) {
    name = row.cells[0].textContent.replace(/ %$/, "") || name; // only a variable's first row names it
    items.push([row, name]);
  }
}
const names = [...new Set(items.map(([, name]) => name.toLowerCase()))];
const box = document.getElementById("find");
box.hidden = false;
box.addEventListener("input", () => {
  const words = box.value.toLowerCase().split(",").map((word) => word.trim()).filter(Boolean);
  const matching = (word) => (names.includes(word) ? [word] : names.filter((n) => n.includes(word)));
  const wanted = new Set(words.length ? words.flatMap(matching) : names);
  for (const [element, name] of items) element.hidden = !wanted.has(name.toLowerCase());
  for (const more of document.querySelectorAll("details.more")) {
    more.open = words.length > 0 && wanted.size <= 24;
  }
  document.getElementById("found").textContent = words.length ? `${wanted.size} of ${names.length}` : "";
});
