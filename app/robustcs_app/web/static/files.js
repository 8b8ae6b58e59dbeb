// Choosing and dropping files. The server reads them; the page only passes them on.

import { byId } from "./dom.js";

/** A file input and its box for a variable or column. */
export class Slot {
  constructor(part) {
    this.part = part;
    this.input = byId(`file-${part}`);
    this.pick = byId(`pick-${part}`);
    this.input.addEventListener("change", () => {
      this.pick.value = "";
      this.pick.hidden = !this.file;
    });
  }

  get file() {
    return this.input.files[0];
  }

  put(file) {
    const transfer = new DataTransfer();
    if (file) transfer.items.add(file);
    this.input.files = transfer.files;
    this.input.dispatchEvent(new Event("change", { bubbles: true }));
  }

  /** The file, named `file:pick` if a variable or column is picked. */
  upload(file = this.file) {
    const pick = this.pick.value.trim().replace(/^:/, "");
    return pick ? new File([file], `${file.name}:${pick}`) : file;
  }
}

/** Several files fill the slots largest first. One goes where it fell, by its name, or in a gap. */
export function acceptDrops(zone, slots) {
  zone.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", (event) => {
    const files = [...event.dataTransfer.files].sort((a, b) => b.size - a.size);
    zone.classList.remove("over");
    if (files.length === 0) return;
    event.preventDefault();
    if (files.length > 1) return slots.forEach((slot, index) => slot.put(files[index]));
    const aimedAt = slots.find((slot) => slot.input.parentElement.contains(event.target));
    const named = slots.find((slot) => files[0].name.startsWith(`${slot.part}.`));
    (aimedAt ?? named ?? slots.find((slot) => !slot.file) ?? slots.at(-1)).put(files[0]);
  });
}

// A file that misses a zone would otherwise replace the page.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}
