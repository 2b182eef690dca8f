import type { Outcome } from "../../emu/linux/kernel/outcome.ts";
import { Signal } from "../../emu/linux/signals/signal.ts";
import type { RunOptions } from "./options.ts";
import { exitOf, type RunResult, resultOf } from "./result.ts";
import { type Instruments, Session, type Surroundings } from "./session.ts";

/** What a run reports, however its streams are connected. */
export interface Report<Finding = never> {
  /** The command's exit status. */
  status: number;
  result: RunResult<Finding>;
  /** Why the run ended, if not because the guest exited: a headline, then details. */
  ending: string[];
}

export async function reportOf(session: Session, outcome: Outcome): Promise<Report> {
  // As in a shell, a reader that has gone away needs no explanation.
  const plain =
    outcome.kind === "exited" || (outcome.kind === "killed" && outcome.info.signal === Signal.SIGPIPE);
  const ending = plain ? [] : await (await import("./ending.ts")).describeEnding(session, outcome);
  return { status: exitOf(session, outcome).status, result: resultOf(session, outcome), ending };
}

/** Runs a program to its end. */
export async function runIn(
  options: RunOptions,
  surroundings: Surroundings,
  instruments?: Instruments,
): Promise<Report> {
  const session = await Session.open(options, surroundings, instruments);
  try {
    return await reportOf(session, await session.run());
  } finally {
    session.dispose();
  }
}
