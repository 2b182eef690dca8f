// --gdb and --core. Loaded only when one of them is given.

import { DebugInfo, wordsIn } from "../../emu/debug/debug-info.ts";
import { acceptGdb, LOOPBACK } from "../../emu/debug/gdb/connection.ts";
import { writeCore } from "../../emu/debug/gdb/core.ts";
import { serveGdb } from "../../emu/debug/gdb/stub.ts";
import { GcemuError } from "../../emu/failure.ts";
import { Recorder } from "../../emu/linux/files/recording.ts";
import type { Outcome } from "../../emu/linux/kernel/outcome.ts";
import { Signal, SignalCode } from "../../emu/linux/signals/signal.ts";
import { shellWord } from "../../emu/text.ts";
import { RUNTIMES } from "../runtime/runtimes.ts";
import { describeEnding } from "./ending.ts";
import { monitor } from "./monitor.ts";
import { onHostFile } from "./output-file.ts";
import type { Session } from "./session.ts";

const CHANGED_RUN = "gdb has changed the program. The report relies on repeating the run, and may be wrong.";

export interface Debugging {
  /** 0 lets the system choose. */
  gdbPort?: number;
  corePath?: string;
  /** Tells the user where to connect, and what was written. */
  say(message: string): void;
}

/** Runs a session to its end, as gdb says if there is one, and then writes the core. */
export async function runDebugged(session: Session, { gdbPort, corePath, say }: Debugging): Promise<Outcome> {
  const outcome = await (gdbPort === undefined
    ? session.process.kernel.run()
    : runUnderGdb(session, gdbPort, say));
  if (corePath === undefined || !leavesCore(outcome)) return outcome;
  try {
    dumpCore(session, outcome, corePath);
    say(`wrote a core. Open it with: ${commandToOpen(session, corePath)}`);
  } catch (error) {
    // The report of what went wrong in the guest is still to come.
    if (!(error instanceof GcemuError)) throw error;
    session.surroundings.warn(error.message);
  }
  return outcome;
}

async function runUnderGdb(session: Session, port: number, say: Debugging["say"]): Promise<Outcome> {
  const { process, surroundings, instruments } = session;
  const { warn, signal } = surroundings;
  const listening = (port: number): void =>
    say(`waiting for gdb. Connect with: gdb -ex 'target remote ${LOOPBACK}:${port}'`);
  const connection = await acceptGdb(port, { listening, warn, signal });
  if (!connection) return process.kernel.run();
  return serveGdb(process, connection, {
    warn,
    changed: () => {
      if (surroundings.boundary instanceof Recorder) process.kernel.warn(CHANGED_RUN);
    },
    monitor: (command) => monitor(session, command),
    isRoutine: (signal) => isCollectorSignal(session, signal),
    explain: async (outcome) => {
      const ending = await describeEnding(session, outcome);
      return ending.length > 0 ? ending : ((await instruments.explainPause?.(session)) ?? []);
    },
  });
}

function isCollectorSignal({ process }: Session, signal: number): boolean {
  const info = new DebugInfo(process.modules.all, wordsIn(process.memory));
  const handler = info.symbolAt(process.signals.actions[signal].handler)?.name ?? "";
  return RUNTIMES.some(({ rules }) => rules.stopHandlers.includes(handler));
}

function leavesCore(outcome: Outcome): boolean {
  if (outcome.kind === "killed") return outcome.info.signal !== Signal.SIGPIPE;
  return outcome.kind !== "exited" && outcome.kind !== "interrupted";
}

function dumpCore({ process }: Session, outcome: Outcome, path: string): void {
  const thread = ("thread" in outcome && outcome.thread) || process.kernel.currentThread;
  const info =
    outcome.kind === "killed" ? outcome.info : { signal: Signal.SIGTRAP, code: SignalCode.SI_KERNEL };
  onHostFile(path, () => writeCore(path, process, thread, info));
}

function commandToOpen({ process, options }: Session, corePath: string): string {
  const [{ path, elf }] = process.modules.all;
  const libraries = options.sysroot && elf.interpreter ? ["-iex", `set sysroot ${options.sysroot}`] : [];
  return ["gdb", ...libraries, path, corePath].map(shellWord).join(" ");
}
