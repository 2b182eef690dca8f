// The server's side of gdb's remote serial protocol, in all-stop mode.

import type { Outcome } from "../../linux/kernel/outcome.ts";
import type { Process } from "../../linux/kernel/process.ts";
import type { Thread } from "../../linux/kernel/thread.ts";
import { Signal } from "../../linux/signals/signal.ts";
import { Access, ADDRESS_SPACE } from "../../memory/pages.ts";
import { printable } from "../../text.ts";
import { type Connection, fromHex, PACKET_SIZE, toHex } from "./connection.ts";
import { type Action, type Actions, Debuggee, type Stop } from "./debuggee.ts";
import { fromGdbSignal, toGdbSignal } from "./signal-numbers.ts";
import { ERROR, type Handler, number, StatePackets, threadId, threadName } from "./state-packets.ts";

const FEATURES = [
  ...["multiprocess", "swbreak", "hwbreak", "exec-events", "QStartNoAckMode"],
  ...["features", "auxv", "exec-file"].map((object) => `qXfer:${object}:read`),
];
/** By the type in a Z packet. Types 0 and 1 are breakpoints. */
const WATCHED: Record<string, Access> = { 2: Access.Write, 3: Access.Read, 4: Access.ReadWrite };
const WATCH_REASONS: Partial<Record<Access, string>> = {
  [Access.Write]: "watch",
  [Access.Read]: "rwatch",
  [Access.ReadWrite]: "awatch",
};

/** What the stub needs from the code that runs the session. */
export interface GdbHooks {
  /** Answers `monitor COMMAND`. */
  monitor(command: string): string[];
  /** Says why the run cannot go on: a finding, a deadlock or a limit. */
  explain(outcome: Outcome): Promise<string[]>;
  /** Whether a signal is part of the program's normal working, so that gdb need not hear of it. */
  isRoutine(signal: number): boolean;
  /** gdb has written to memory or to a register. */
  changed(): void;
  warn(message: string): void;
}

function byte(value: number): string {
  return toHex(Uint8Array.of(value));
}

function stopReply(thread: Thread, signal: number, reason = ""): string {
  return `T${byte(toGdbSignal(signal))}thread:${threadName(thread)};${reason}`;
}

function exitReply(outcome: Outcome): string {
  if (outcome.kind === "exited") return `W${byte(outcome.code)}`;
  return `X${byte(toGdbSignal(outcome.kind === "killed" ? outcome.info.signal : Signal.SIGKILL))}`;
}

/** `c`, `s`, `C` or `S` with a signal, or `r` with a range. */
function parseAction(text: string): Action {
  const [first, second] = text.slice(1).split(",").map(number);
  if (text.startsWith("r")) return { stepsThrough: { start: first, end: second } };
  return { stepsThrough: /^s/i.test(text) ? { start: 0, end: 0 } : undefined, signal: fromGdbSignal(first) };
}

/** The list in a vCont packet. A thread takes the first action that applies to it. */
function parseActions(list: string): Actions {
  const actions = list.split(";").map((item) => {
    const [action, name = ""] = item.split(":");
    return { id: threadId(name), ...parseAction(action) };
  });
  return (thread) => actions.find(({ id }) => id === undefined || id === thread.id);
}

/** Runs the process under gdb's control. If gdb detaches, the program runs on to its end. */
export function serveGdb(process: Process, connection: Connection, hooks: GdbHooks): Promise<Outcome> {
  return new Stub(process, connection, hooks).serve();
}

class Stub {
  private readonly debuggee: Debuggee;
  private readonly state: StatePackets;
  private readonly handlers: Handler<string | Promise<string>>[];
  private lastStop: string;
  /** Set once the run is over. gdb may still inspect the final state. */
  private outcome: Outcome | undefined;
  private isAttached = true;

  constructor(
    private readonly process: Process,
    private readonly connection: Connection,
    private readonly hooks: GdbHooks,
  ) {
    const [first] = process.threads.values();
    this.debuggee = new Debuggee(process, hooks.isRoutine);
    this.state = new StatePackets(process, first, hooks.changed);
    this.lastStop = stopReply(first, Signal.SIGTRAP);
    this.handlers = [
      ...this.state.handlers,
      [/^\?$/, () => this.lastStop],
      [/^qSupported/, () => `PacketSize=${PACKET_SIZE.toString(16)};${FEATURES.join("+;")}+`],
      [/^QStartNoAckMode$/, () => this.stopAcknowledging()],
      // The program was started for gdb, so quitting gdb kills it.
      [/^qAttached/, () => "0"],
      [/^qRcmd,(\w*)$/, (command) => this.monitor(fromHex(command).toString())],
      [
        /^([Zz])([0-4]),([\da-f]+),([\da-f]+)$/,
        (z, type, at, size) => this.setPoint(z === "Z", type, number(at), number(size)),
      ],
      [/^vCont\?$/, () => "vCont;c;C;s;S;r"],
      [/^vCont;(.+)$/, (actions) => this.resume(parseActions(actions))],
      [/^(?:vKill;.*|k)$/, () => this.leave({ kind: "interrupted", signal: Signal.SIGKILL })],
      [/^D/, () => this.leave()],
    ];
  }

  async serve(): Promise<Outcome> {
    try {
      while (this.isAttached) {
        const packet = await this.connection.receive();
        if (packet === undefined) break;
        this.connection.send(await this.answer(packet));
      }
    } finally {
      this.connection.close();
    }
    if (this.outcome) return this.outcome;
    if (this.isAttached && !this.process.kernel.isStopping) {
      const cause = this.connection.brokeProtocol ? "sent what is not gdb's protocol" : "hung up";
      this.hooks.warn(`the debugger ${cause}; the program runs on without it`);
    }
    this.debuggee.detach();
    return this.process.kernel.run();
  }

  /** An empty answer tells gdb that the packet is not supported. */
  private answer(packet: string): string | Promise<string> {
    for (const [pattern, answer] of this.handlers) {
      const match = pattern.exec(packet);
      if (match) return answer(...match.slice(1));
    }
    return "";
  }

  private stopAcknowledging(): string {
    this.connection.acknowledges = false;
    return "OK";
  }

  private monitor(command: string): string {
    this.connection.print(this.hooks.monitor(command));
    return "OK";
  }

  private setPoint(enabled: boolean, type: string, address: number, size: number): string {
    if (size === 0 || address + size > ADDRESS_SPACE) return ERROR;
    const access = WATCHED[type];
    if (access) this.debuggee.watchpoints[enabled ? "add" : "remove"]({ address, size, access });
    else if (enabled) this.debuggee.addBreakpoint(address);
    else this.debuggee.removeBreakpoint(address);
    return "OK";
  }

  private leave(outcome?: Outcome): string {
    this.outcome ??= outcome;
    this.isAttached = false;
    return "OK";
  }

  private async resume(actions: Actions): Promise<string> {
    if (this.outcome) return this.end(this.outcome);
    const stop = await this.connection.whileRunning(this.debuggee.resume(actions), () =>
      this.debuggee.interrupt(),
    );
    if (stop.kind === "replaced") {
      this.connection.print([
        printable(`${stop.name} is served by the host, so its breakpoint stops at its entry.`),
      ]);
    }
    if (stop.kind !== "over") return this.report(stop.thread, ...this.reasonFor(stop));
    const { outcome } = stop;
    this.outcome = outcome;
    if (["exited", "killed", "interrupted"].includes(outcome.kind)) return this.end(outcome);
    // The run is over, but the user will want to inspect its final state.
    this.connection.print(await this.hooks.explain(outcome));
    const [first] = this.process.threads.values();
    const thread = "thread" in outcome ? outcome.thread : undefined;
    return this.report(thread ?? this.process.kernel.currentThread ?? first, Signal.SIGTRAP);
  }

  private report(thread: Thread, signal: number, reason?: string): string {
    this.state.thread = thread;
    this.lastStop = stopReply(thread, signal, reason);
    return this.lastStop;
  }

  private end(outcome: Outcome): string {
    this.isAttached = false;
    return `${exitReply(outcome)};process:${this.process.id.toString(16)}`;
  }

  private reasonFor(stop: Stop): [signal: number, reason?: string] {
    switch (stop.kind) {
      case "step":
      case "replaced":
        return [Signal.SIGTRAP];
      case "breakpoint":
        return [Signal.SIGTRAP, "swbreak:;"];
      case "watchpoint":
        return [Signal.SIGTRAP, `${WATCH_REASONS[stop.access]}:${stop.address.toString(16)};`];
      case "exec":
        return [Signal.SIGTRAP, `exec:${toHex(this.process.modules.all[0].path)};`];
      case "interrupt":
        return [Signal.SIGINT];
      case "signal":
        return [stop.info.signal];
    }
  }
}
