// Files that are chosen, or dropped anywhere on the page.

import { byId } from "../common/dom.js";

export function acceptFiles(onFiles) {
  const [zone, input] = [byId("drop"), byId("file")];
  const withFiles = (action) => (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault(); // or the file would replace the page
    action(event);
  };
  addEventListener(
    "dragover",
    withFiles(() => zone.classList.add("over")),
  );
  addEventListener(
    "dragleave",
    withFiles(() => zone.classList.remove("over")),
  );
  addEventListener(
    "drop",
    withFiles(({ dataTransfer: { files } }) => {
      zone.classList.remove("over");
      if (files.length) onFiles([...files]);
    }),
  );
  input.addEventListener("change", () => {
    if (input.files.length) onFiles([...input.files]);
    input.value = "";
  });
}
