// What `check` and `leaks` share at the top: suppressions, SARIF and the exit status.
import { printable } from "../../emu/text.ts";
import type { Job } from "../session/job.ts";
import type { Message, Style } from "../session/messages.ts";
import { integer, type Rule, type RunOptions, text, texts } from "../session/options.ts";
import { writeWhole } from "../session/output-file.ts";
import { counted, formatCount } from "../session/quantities.ts";
import type { Report } from "../session/run.ts";
import type { Surroundings } from "../session/session.ts";
import { type Alert, sarifOf } from "./sarif.ts";
import {
  type DiagnosisName,
  readSuppressions,
  type Suppression,
  type SuppressionCount,
} from "./suppressions.ts";

export interface DiagnosisOptions extends RunOptions {
  /** The path of a suppression file, or several. */
  suppress?: string | string[];
  /** Where to write the findings as SARIF. */
  sarif?: string;
  /** The status after a finding, in place of 23. */
  errorExitcode?: number;
}

/** The options as a diagnosis gets them, with the suppression files read. */
export type Prepared<Options> = Options & { suppressions?: Suppression[] };

export const DIAGNOSIS_RULES: Record<Exclude<keyof DiagnosisOptions, keyof RunOptions>, Rule> = {
  suppress: ["a path, or an array of paths", (value) => text[1](value) || texts[1](value)],
  sarif: text,
  errorExitcode: integer(0, 255),
};

export interface DiagnosisReport<Finding = unknown> extends Report<Finding> {
  result: Report<Finding>["result"] & { suppressed?: SuppressionCount[] };
}

export interface Diagnosis<Options extends DiagnosisOptions, R extends DiagnosisReport> {
  name: DiagnosisName;
  run(options: Prepared<Options>, surroundings: Surroundings): Promise<R>;
  /** The printed report. The result may be one that an earlier release stored. */
  messages(result: R["result"], style: Style): Message[];
  alerts(result: R["result"]): Alert[];
}

const lineText = ({ kind, pattern, file, line }: Suppression): string =>
  printable(`${kind}:${pattern} (${file}:${line})`);

function suppressedMessage({ suppressed = [] }: DiagnosisReport["result"]): Message {
  const used = suppressed.filter(({ count }) => count > 0);
  const total = used.reduce((sum, { count }) => sum + count, 0);
  if (total === 0) return [];
  const lines = used.map((line) => `  ${formatCount(line.count)} by ${lineText(line)}`);
  return [`suppressed ${counted(total, "occurrence")}:`, ...lines];
}

/** All that is printed of a result, fresh or stored. */
export function diagnosisMessages<R extends DiagnosisReport>(
  diagnosis: Pick<Diagnosis<DiagnosisOptions, R>, "messages">,
  result: R["result"],
  style: Style,
): Message[] {
  return [...diagnosis.messages(result, style), ...(style.isQuiet ? [] : [suppressedMessage(result)])];
}

export function diagnosisJob<Options extends DiagnosisOptions, R extends DiagnosisReport>(
  diagnosis: Diagnosis<Options, R>,
  given: Options,
): Job<R> {
  const { sarif, errorExitcode } = given;
  const files = [given.suppress ?? []].flat();
  return {
    options: given,
    inputs: files,
    outputs: [sarif],
    async run(options, surroundings): Promise<R> {
      const suppressions = await readSuppressions(files, diagnosis.name);
      const report = await diagnosis.run({ ...given, ...options, suppressions }, surroundings);
      const { result } = report;
      // A run that was cut short may not have come to the code that a line is for.
      for (const line of result.exit.code === null ? [] : (result.suppressed ?? [])) {
        if (line.count === 0) surroundings.warn(`the suppression ${lineText(line)} was not used`);
      }
      const hasError = diagnosis.alerts(result).some(({ severity }) => severity === "error");
      return hasError && errorExitcode !== undefined ? { ...report, status: errorExitcode } : report;
    },
    store(report): void {
      if (sarif === undefined) return;
      const document = sarifOf(diagnosis.name, diagnosis.alerts(report.result), report);
      writeWhole(sarif, `${JSON.stringify(document, null, 2)}\n`);
    },
    messages: (result, style) => diagnosisMessages(diagnosis, result, style),
  };
}
