import type { StackFrame } from "../describe/stacks.ts";
import type { Suppressions } from "../suppressions.ts";
import type { Explanation } from "./explain.ts";
import type { FalsePointer, LeakFinding } from "./finding.ts";

/** What a pattern may match: the holder's name, file and module, its frame, and the stack that allocated its block. */
function namesOf(holder: FalsePointer): [StackFrame[], (string | undefined)[]] {
  const { frame, block, vector } = holder;
  const names = [holder, vector ?? holder].flatMap(({ path, symbol, declared, module }) => [
    path,
    symbol,
    declared?.file,
    module,
  ]);
  return [
    [...(frame ? [frame] : []), ...(block?.allocatedAt?.stack ?? [])],
    [...names, block?.type],
  ];
}

/** Drops each finding whose holders all match. What remains is a finding only if it keeps enough. */
export function suppress(
  explanation: Explanation,
  suppressions: Suppressions,
  minBytes: number,
): Explanation {
  const bytesOf = (findings: LeakFinding[]): number =>
    findings.reduce((sum, each) => sum + each.retainedBytes, 0);

  const others: LeakFinding[] = [];
  for (const finding of explanation.findings) {
    const lines = finding.holders.map((holder) => suppressions.find(finding.kind, ...namesOf(holder)));
    if (lines.every((line) => line !== undefined)) for (const line of lines) line.count++;
    else others.push(finding);
  }
  if (others.length === explanation.findings.length) return explanation;
  const findings = bytesOf(others) + explanation.unlistedBytes >= minBytes ? others : [];
  const unlistedBytes = explanation.unlistedBytes + bytesOf(explanation.findings) - bytesOf(findings);
  return { ...explanation, findings, unlistedBytes };
}
