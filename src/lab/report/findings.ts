// The findings of stored results, printed as `check` and `leaks` first printed them.
import { GcemuError } from "../../../emu/failure.ts";
import { printable } from "../../../emu/text.ts";
import type { CheckReport } from "../../diagnose/check/check.ts";
import { CHECK } from "../../diagnose/check/diagnosis.ts";
import { diagnosisMessages } from "../../diagnose/diagnosis.ts";
import { LEAKS } from "../../diagnose/leaks/diagnosis.ts";
import type { LeaksReport } from "../../diagnose/leaks/leaks.ts";
import { type Message, unpainted } from "../../session/messages.ts";
import type { StoredResult } from "../input/sources.ts";
import type { Section } from "./document.ts";

function messagesOf({ file, result }: StoredResult): Message[] {
  const style = { paint: unpainted };
  try {
    if ("leaks" in result) return diagnosisMessages(LEAKS, result as LeaksReport["result"], style);
    if (!("findings" in result)) return [];
    return diagnosisMessages(CHECK, result as CheckReport["result"], style);
  } catch {
    throw new GcemuError(`${file} has findings that are damaged, or that a later gcemu wrote.`);
  }
}

export function findingSections(results: StoredResult[]): Section[] {
  return results.flatMap((stored) => {
    const lines = messagesOf(stored).flat().map(String).map(printable);
    if (lines.length === 0) return [];
    return { title: printable(`Findings in ${stored.file}`), parts: [{ kind: "listing", lines }] };
  });
}
