import { formatBytes } from "../../session/quantities.ts";
import { placeText, processText } from "../describe/report-text.ts";
import type { Diagnosis } from "../diagnosis.ts";
import { type LeaksOptions, type LeaksReport, leaksIn } from "./leaks.ts";
import { reportLines } from "./report/report.ts";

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

  alerts: ({ findings, runtime }) =>
    findings.map(({ kind, retainedBytes, holders: [holder], remedies, process }) => ({
      kind,
      kindText: "A word that is not a reference keeps memory alive.",
      severity: "error",
      text: `${placeText(holder, process?.runtime ?? runtime)} keeps ${formatBytes(retainedBytes)} alive. ${remedies[0]}`,
      at: holder.declared ?? holder.frame,
      stacks: {
        "The word was written here": holder.writtenAt,
        "Its block was allocated here": holder.block?.allocatedAt,
        "The block that it keeps was allocated here": holder.target.allocatedAt,
      },
    })),
};
