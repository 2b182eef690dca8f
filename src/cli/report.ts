import type { Command } from "commander";
import { printable } from "../../emu/text.ts";
import { say, warn } from "./terminal.ts";

async function report(files: string[], { out }: { out?: string }): Promise<void> {
  const { Folder } = await import("../lab/folder.ts");
  const { reportFromFiles } = await import("../lab/report/from-files.ts");
  const { reportText } = await import("../lab/report/text.ts");
  const { writeReport } = await import("../lab/report/write.ts");

  const folder = out === undefined ? undefined : new Folder(out);
  folder?.checkReportFiles();
  const { report, data } = await reportFromFiles(files, (message) => warn(printable(message)));
  const page = folder && (await writeReport(folder, report, data));
  process.stdout.write(reportText(report));
  if (page) say(`wrote ${printable(page)}`);
}

export function addReportCommand(gcemu: Command): void {
  gcemu
    .command("report")
    .description("make tables and charts from stored results, or merge the shards of an experiment")
    .argument("<files...>", "statistics files, results of --json, or the folders of one experiment")
    .option("-o, --out <dir>", "also write a page with charts, and the data as CSV and JSON")
    .action(report);
}
