import { join } from "node:path";
import type { Folder } from "../folder.ts";
import type { Results, Summary } from "../results.ts";
import { dataFiles } from "./data.ts";
import type { Report } from "./document.ts";

/** Writes the page and its data, and returns the page's path. */
export async function writeReport(folder: Folder, report: Report, data: Results | Summary): Promise<string> {
  // Plot takes a second to load, which a report for the terminal need not wait for.
  const { reportPage } = await import("./page.ts");
  const files = dataFiles(data);
  const names = Object.entries(files).flatMap(([name, text]) => (text === undefined ? [] : name));
  folder.writeReport({ ...files, "index.html": reportPage(report, names) });
  return join(folder.directory, "index.html");
}
