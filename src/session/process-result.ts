// What the result says of each process of a run.
import { textOfPath } from "../../emu/linux/files/path.ts";
import type { Termination } from "../../emu/linux/kernel/outcome.ts";
import { Signal, signalName } from "../../emu/linux/signals/signal.ts";
import { hex } from "../../emu/text.ts";
import type { RuntimeName } from "../runtime/rules.ts";
import type { Hosting } from "./hosting.ts";
import { type CollectorResult, collectorResult, type RunExit, type RunResult } from "./result.ts";

/** A process, as it was with its last program. */
export interface ProcessResult {
  pid: number;
  /** The id of the process that started it. Null for the first. */
  parent: number | null;
  program: string;
  args: string[];
  /** Both are null if it was still running when the run was stopped. */
  exit: Pick<RunExit, "code" | "signal">;
  runtime: RuntimeName | null;
  /** After a fork, its counts go on from its parent's. */
  gc: CollectorResult | null;
}

export function processResult(hosting: Hosting): ProcessResult {
  const { id, family, program, termination } = hosting.process;
  return {
    pid: id,
    parent: family.creatorId ?? null,
    program: textOfPath(program.path),
    args: program.args.slice(1).map(textOfPath),
    exit: {
      code: termination?.kind === "exited" ? termination.code : null,
      signal: termination?.kind === "killed" ? signalName(termination.info.signal) : null,
    },
    runtime: hosting.runtime?.rules.name ?? null,
    gc: collectorResult(hosting),
  };
}

/** The figures of every collector that the run ended with, in any process. */
export function collectorResults({ gc, processes }: RunResult<unknown>): CollectorResult[] {
  return (processes ?? [{ gc }]).flatMap(({ gc }) => gc ?? []);
}

/** A line on a child that a fault or an abort has killed. Its parent may never say so. */
export function describeCrash(termination: Termination): string | undefined {
  if (termination.kind !== "killed") return undefined;
  const { thread, info } = termination;
  if (!info.fault && info.signal !== Signal.SIGABRT) return undefined;
  const { id, name, modules } = thread.process;
  const { eip } = thread.registers;
  const module = modules.at(eip);
  const offset = eip - (module?.bias ?? 0);
  const symbol = module?.elf.symbols
    .withPrefix("")
    .find(({ address, size }) => offset >= address && offset < address + size);
  const where = !info.fault ? "" : symbol ? ` in ${symbol.name}` : ` at ${hex(eip)}`;
  return `process ${id} (${textOfPath(name)}) was killed by ${signalName(info.signal)}${where}`;
}
