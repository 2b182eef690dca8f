// What a check amounts to. It says "no findings" only of a run that was tested, and that ended well.
import { printable } from "../../../emu/text.ts";
import type { Message, Style } from "../../session/messages.ts";
import { busiestCollector } from "../../session/process-result.ts";
import { counted, formatCount } from "../../session/quantities.ts";
import { type CheckReport, hasError } from "./check.ts";
import type { CheckSummary, Exemption } from "./finding.ts";

type Result = CheckReport["result"];

const EXEMPTIONS: Record<Exemption, string> = {
  readAhead: "by string routines that read ahead of a live block",
  runtimeFinalizer: "by the runtime's own finalizers, to blocks that died with theirs",
};

function collectionsTested({ collections, forced }: CheckSummary): number {
  return collections + (forced?.collections ?? 0);
}

/** What the user must know even of a quiet run. */
export function warningsOf(result: Result): string[] {
  const { check, exit, findings } = result;
  const gc = busiestCollector(result);
  const warnings = findings
    .filter(({ severity }) => severity === "warning")
    .slice(0, 1)
    .map(() => "the collector ignored some of the program's frees");
  if (check.forced?.cutShort) warnings.push(`with forced collections, ${check.forced.cutShort}`);
  if (gc && collectionsTested(check) === 0 && exit.stopped !== "finding") {
    const why =
      gc.allocations === 0
        ? "The program allocated nothing from the collector."
        : check.forced
          ? "Collections are turned off, so none could be forced."
          : "To force some, add --collect-every N.";
    warnings.push(
      `no collection ran while the program was at work, so only its frees and overflows were checked. ${why}`,
    );
  }
  return warnings;
}

/** Why a run in which nothing was found still proves little. */
function doubtOf({ exit, check }: Result): string | undefined {
  if (exit.code === null) return "the program did not run to its end";
  if (exit.code !== 0) return `the program exited with status ${exit.code}`;
  if (check.unsupportedCalls) return "the program made a system call that gcemu lacks";
  return check.forced?.cutShort && "the run with forced collections did not end as the first did";
}

function headlineOf(result: Result, { paint }: Style): string | undefined {
  const { findings, check, exit } = result;
  const seeds = check.seeds ? `${counted(check.seeds.tried, "seed")} and ` : "";
  const scope = `${seeds}${counted(collectionsTested(check), "collection")}`;
  if (findings.length > 0) {
    if (findings.length === 1 && exit.stopped === "finding") return undefined;
    const occurrences = findings.reduce((sum, { count }) => sum + count, check.unlisted);
    const total = paint(hasError(result) ? "red" : "yellow", counted(findings.length, "finding"));
    return `${total} (${counted(occurrences, "occurrence")}) in ${scope}`;
  }
  if (collectionsTested(check) === 0) return `${paint("yellow", "inconclusive")}: no collection was tested`;
  const doubt = doubtOf(result);
  if (doubt) return `${paint("yellow", "inconclusive")}: ${doubt}, and nothing was trapped in ${scope}`;
  return `${paint("green", "no findings")} in ${scope}`;
}

export function verdictOf(result: Result, style: Style): Message {
  const { check, findings, exit } = result;
  if (!busiestCollector(result) && findings.length === 0) return [];
  const repeat = check.seeds && exit.code === null && !hasError(result) ? check.seeds.repeat : undefined;
  if (style.isQuiet && !repeat && !(check.forced && hasError(result))) return [];
  const { forced } = check;
  const details = [
    forced?.collections &&
      `The program had ${check.collections ? counted(check.collections, "collection") : "no collection"} of its own, so it was run again ` +
        `with ${formatCount(forced.collections)}, forced as by --collect-every ${forced.every}.`,
    check.unlisted > 0 && `${counted(check.unlisted, "occurrence")} came too late to be listed.`,
    check.notes.length > 0 && `Not counted: ${counted(check.notes.length, "note")} on the runtime's library.`,
    ...Object.entries(EXEMPTIONS).map(([name, text]) => {
      const count = check.exempted[name as Exemption];
      return count > 0 && `Exempted: ${counted(count, "use")} of dead blocks ${text}.`;
    }),
    repeat && `To repeat this run: ${printable(repeat)}`,
  ].flatMap((line) => (line ? `  ${line}` : []));
  const headline =
    headlineOf(result, style) ?? (details.length > 0 ? "stopped at the first finding" : undefined);
  return headline === undefined ? [] : [headline, ...details];
}
