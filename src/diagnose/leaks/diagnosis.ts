import { formatBytes } from "../../session/quantities.ts";
import { placeText } from "../describe/report-text.ts";
import type { Diagnosis } from "../diagnosis.ts";
import { type LeaksOptions, type LeaksReport, leaksIn } from "./leaks.ts";
import { reportLines } from "./report/report.ts";

export const LEAKS: Diagnosis<LeaksOptions, LeaksReport> = {
  name: "leaks",
  run: leaksIn,

  messages(result, { paint, isQuiet }) {
    const lines = reportLines(result, paint);
    return lines.length > 0 && (result.findings.length > 0 || !isQuiet) ? [[...lines, ""]] : [];
  },

  alerts: ({ findings, runtime }) =>
    findings.map(({ kind, retainedBytes, holders: [holder], remedies }) => ({
      kind,
      kindText: "A word that is not a reference keeps memory alive.",
      severity: "error",
      text: `${placeText(holder, runtime)} keeps ${formatBytes(retainedBytes)} alive. ${remedies[0]}`,
      at: holder.declared ?? holder.frame,
      stacks: {
        "The word was written here": holder.writtenAt,
        "Its block was allocated here": holder.block?.allocatedAt,
        "The block that it keeps was allocated here": holder.target.allocatedAt,
      },
    })),
};
