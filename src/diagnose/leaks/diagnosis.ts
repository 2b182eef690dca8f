import type { RuntimeName } from "../../runtime/rules.ts";
import { counted, formatBytes } from "../../session/quantities.ts";
import { placeText, processText } from "../describe/report-text.ts";
import type { Diagnosis } from "../diagnosis.ts";
import type { Alert } from "../sarif.ts";
import type { IgnoredFree, LeakFinding } from "./finding.ts";
import { type LeaksOptions, type LeaksReport, leaksIn } from "./leaks.ts";
import { reportLines } from "./report/report.ts";

function falsePointerAlert(finding: LeakFinding, runtime: RuntimeName | null): Alert {
  const { kind, retainedBytes, holders, remedies, process } = finding;
  const [holder] = holders;
  return {
    kind,
    kindText: "A word that is not a reference keeps memory alive.",
    severity: "error",
    text: `${placeText(holder, process?.runtime ?? runtime)} keeps ${formatBytes(retainedBytes)} alive. ${remedies[0]}`,
    at: holder.inLibrary ? undefined : ((holder.vector ?? holder).declared ?? holder.frame),
    stacks: {
      "The word was written here": holder.writtenAt,
      "Its block was allocated here": holder.block?.allocatedAt,
      "The block that it keeps was allocated here": holder.target.allocatedAt,
    },
  };
}

function ignoredFreeAlert({ at, count, bytes, remedy }: IgnoredFree): Alert {
  return {
    kind: "ignored-free",
    kindText: "A free of an address that is not the start of a block does nothing.",
    severity: "warning",
    text: `${counted(count, "free")} did nothing, and left ${formatBytes(bytes)} to the collector. ${remedy}`,
    stacks: { "The block was freed here": at },
  };
}

export const LEAKS: Diagnosis<LeaksOptions, LeaksReport> = {
  name: "leaks",
  run: leaksIn,

  messages(result, { paint, isQuiet }) {
    return [result.leaks, ...(result.leaks.others ?? [])].flatMap((leaks, index) => {
      const { process } = leaks;
      const findings = result.findings.filter((finding) => finding.process?.pid === process?.pid);
      if (findings.length === 0 && (isQuiet || index > 0)) return [];
      const runtime = process?.runtime ?? result.runtime;
      const [headline, ...details] = reportLines({ ...result, leaks, findings, runtime }, paint);
      if (headline === undefined) return [];
      return [[process ? `in ${processText(process)}, ${headline}` : headline, ...details, ""]];
    });
  },

  alerts: ({ findings, leaks, runtime }) => [
    ...findings.map((finding) => falsePointerAlert(finding, runtime)),
    ...[leaks, ...(leaks.others ?? [])].flatMap(({ notes = [], ignoredFrees = [] }) => [
      ...notes.map((note): Alert => ({ ...falsePointerAlert(note, runtime), severity: "note" })),
      ...ignoredFrees.map(ignoredFreeAlert),
    ]),
  ],
};
