const tip = document.getElementById("tip");
function point(event) {
  const text = event.target.dataset?.tip;
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  tip.style.left = "0";
  tip.style.left = Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 8) + "px";
  tip.style.top = Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 8) + "px";
}
document.addEventListener("pointermove", point);
document.addEventListener("pointerdown", point); // a finger does not hover

const collator = new Intl.Collator(undefined, { numeric: true });
for (const header of document.querySelectorAll("th")) {
  header.addEventListener("click", () => {
    const sign = header.ariaSort === "ascending" ? -1 : 1;
    for (const other of header.parentNode.children) other.ariaSort = null;
    header.ariaSort = sign > 0 ? "ascending" : "descending";
    const body = header.closest("table").tBodies[0];
    const compare = (first, second) => {
      const [a, b] = [first, second].map((row) => row.cells[header.cellIndex]);
      if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent; // blanks last
      if ("value" in a.dataset) return sign * (a.dataset.value - b.dataset.value);
      return sign * collator.compare(a.textContent, b.textContent);
    };
    body.append(...[...body.rows].sort(compare));
  });
}

for (const button of document.querySelectorAll(".unfold")) {
  button.addEventListener("click", () => {
    button.closest("section").querySelector("table").classList.remove("folded");
    button.remove();
  });
}

// An apostrophe keeps a spreadsheet from running a name as a formula.
function field(cell) {
  const text = cell.textContent.replace(/^(?= *[-=+@'\t\r\n])/, "'");
  return cell.dataset.value ?? `"${text.replaceAll('"', '""')}"`;
}
for (const button of document.querySelectorAll(".download")) {
  button.addEventListener("click", () => {
    const section = button.closest("section");
    const rows = [...section.querySelector("table").rows];
    const lines = rows.map((row) => [...row.cells].map(field).join(",") + "\r\n");
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
    link.download = section.querySelector("h2").textContent.toLowerCase() + ".csv";
    link.click();
  });
}
