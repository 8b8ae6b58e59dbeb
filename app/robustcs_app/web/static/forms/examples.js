// Examples. Each comes as a file, and goes the way that a user's file does.

import { get, send } from "../common/api.js";

/** {errand, name, title, description} for each. */
export async function listExamples() {
  const [problems, files] = await Promise.all([get("examples"), get("example-files")]);
  return [...problems.map((problem) => ({ ...problem, errand: "reconstruct" })), ...files];
}

/** The example with its `file`. A reconstruction also has its `request` and its `truth`. */
export async function loadExample(entry) {
  const [name, unchanging] = [encodeURIComponent(entry.name), { lastModified: 0 }];
  if (entry.errand !== "reconstruct") {
    const content = await (await send(`example-files/${name}`)).blob();
    return { ...entry, file: new File([content], entry.name, unchanging) };
  }
  const example = await get(`examples/${name}`);
  return {
    ...entry,
    ...example,
    file: new File([JSON.stringify(example.request.y)], `${entry.name}.json`, unchanging),
  };
}
