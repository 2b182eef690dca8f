import type { Totals } from "../../gc/stats/accounting.ts";
import type { RuntimeName, RuntimeRules } from "../../runtime/rules.ts";

/** The process that a finding is about, in a run that had several. */
export interface ProcessName {
  pid: number;
  /** The path of the executable that it was running. */
  program: string;
  runtime: RuntimeName;
}

/** One of the collectors of a run. Each exec of a program with a runtime makes one, and so does each fork of one. */
export interface Subject {
  /** Its place among them in order of creation, which is the same in every replay. */
  readonly number: number;
  readonly pid: number;
  readonly program: string;
  readonly isInFirstProcess: boolean;
  /** The collector that it started as a copy of. */
  readonly forkedFrom: Subject | undefined;
  readonly rules: RuntimeRules;
  /** Its parent's figures at the fork. */
  inherited?: Totals;
  /** Set once it has ended. They count on from its parent's. */
  totals?: Totals;
}

/** Whether a subject is the collector with a number, or descends from it by forks. */
export function descendsFrom(subject: Subject | undefined, number: number): boolean {
  return subject !== undefined && (subject.number === number || descendsFrom(subject.forkedFrom, number));
}
