// What the result says of each process of a run.
import { demangle } from "../../emu/debug/demangle/demangle.ts";
import { textOfPath } from "../../emu/linux/files/path.ts";
import type { Termination } from "../../emu/linux/kernel/outcome.ts";
import { Signal, signalName } from "../../emu/linux/signals/signal.ts";
import { hex } from "../../emu/text.ts";
import type { OwnCollectorResult } from "../runtime/observe/observed.ts";
import type { RuntimeName } from "../runtime/rules.ts";
import type { CollectorResult, RunExit, RunResult } from "./result.ts";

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
  ownGc?: OwnCollectorResult;
}

/** The figures of the collector that allocated most, in any process. */
export function busiestCollector({ gc, processes }: RunResult<unknown>): CollectorResult | undefined {
  return (processes ?? [{ gc }])
    .flatMap(({ gc }) => gc ?? [])
    .sort((a, b) => b.allocations - a.allocations)[0];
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
  const where = !info.fault ? "" : symbol ? ` in ${demangle(symbol.name)}` : ` at ${hex(eip)}`;
  return `process ${id} (${textOfPath(name)}) was killed by ${signalName(info.signal)}${where}`;
}
