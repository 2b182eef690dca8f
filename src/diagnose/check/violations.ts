// What the detectors report, and what becomes of it in the live run.
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import { framesInCallback } from "../describe/stacks.ts";
import type { Suppressions } from "../suppressions.ts";
import type { CheckFinding, Exemption } from "./finding.ts";

/** A run that goes on keeps this many distinct violations. */
const MAX_VIOLATIONS = 1000;

/** A fault as a detector sees it, before any replay has explained it. */
export interface Violation
  extends Pick<
    CheckFinding,
    | "kind"
    | "severity"
    | "access"
    | "previousBlock"
    | "freedAt"
    | "resource"
    | "signal"
    | "stackBase"
    | "stoppedFrom"
  > {
  /** An address in the block concerned, if there is one. */
  addressInBlock?: Address;
}

export interface ViolationSink {
  /** Returns whether the run must stop. */
  add(violation: Violation): boolean;
  exempt?(exemption: Exemption): void;
}

/** Violations of one kind, by one sequence of source lines, have the same key. */
export function keyOf({ kind, severity, access }: Violation): string {
  // Which allocation happened to start the collection makes no difference to a finalizer.
  const frames = (access.inFinalizer ? framesInCallback(access.stack) : access.stack).map(
    ({ function: name, file, line, address }, index) => {
      if (file !== undefined) return `${file}:${line}`;
      // Each instruction of a routine such as memcpy would otherwise be a finding of its own.
      return index === 0 && name !== undefined ? name : address;
    },
  );
  return [kind, severity, ...frames].join("\n");
}

/** Stops the machine before the thread goes on. */
export function stopAt(thread: Thread): void {
  const { kernel } = thread.process;
  // `stop` prevents an instruction's access, but a system call or a host function would run on unless it is halted.
  if (thread.routine) kernel.halt({ kind: "paused", thread });
  else kernel.stop({ kind: "paused", thread });
}

/** Counts the violations of a live run, and stops it at the first error unless it is to keep going. */
export class ViolationLog implements ViolationSink {
  /** The first of each key. */
  readonly entries: { violation: Violation; count: number }[] = [];
  readonly exempted: Record<Exemption, number> = { readAhead: 0, runtimeFinalizer: 0 };
  /** How many came after the log was full. */
  unlisted = 0;
  /** For each key: its entry, or the line that suppresses it. */
  private readonly tallies = new Map<string, { count: number }>();

  constructor(
    private readonly suppressions: Suppressions,
    private readonly keepsGoing: boolean,
  ) {}

  add(violation: Violation): boolean {
    const key = keyOf(violation);
    const known = this.tallies.get(key) ?? this.suppressions.find(violation.kind, violation.access.stack);
    if (known) {
      known.count++;
      this.tallies.set(key, known);
      return false;
    }
    const isError = violation.severity === "error";
    if (this.entries.length < MAX_VIOLATIONS || (isError && !this.hasError)) {
      const entry = { violation, count: 1 };
      this.entries.push(entry);
      this.tallies.set(key, entry);
    } else {
      this.unlisted++;
    }
    return isError && !this.keepsGoing;
  }

  /** Leaves out what another log has already. */
  ignore({ entries }: ViolationLog): void {
    for (const { violation } of entries) this.tallies.set(keyOf(violation), { count: 0 });
  }

  exempt(exemption: Exemption): void {
    this.exempted[exemption]++;
  }

  get hasError(): boolean {
    return this.entries.some(({ violation }) => violation.severity === "error");
  }
}
