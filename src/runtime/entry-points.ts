// The shapes of host functions, from which each runtime builds its table of entry points.
import { DECLINED } from "../../emu/cpu/cpu.ts";
import { argument, type HostFunction, type Jump } from "../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../emu/linux/kernel/thread.ts";
import type { Address } from "../../emu/memory/pages.ts";
import type { Steps } from "../gc/host.ts";
import type { Hosted } from "./hosted.ts";

/** The guest gets 0 from a function that returns nothing. Arguments are unsigned. */
type Result = number | boolean | undefined;
export type Plain = (...args: number[]) => Result | void;
export type Waiting = (thread: Thread, ...args: number[]) => Steps<Result | Jump | void>;

function argumentsOf(thread: Thread, count: number): number[] {
  // Array.from would take as long as all the rest of a short call.
  const args: number[] = [];
  while (args.length < count) args.push(argument(thread, args.length));
  return args;
}

/** An entry point that may wait or call guest code. It gets as many arguments as it declares. */
export function waiting(body: Waiting): HostFunction {
  return {
    *run(thread: Thread): Steps<number | Jump> {
      const result = yield* body(thread, ...argumentsOf(thread, Math.max(0, body.length - 1)));
      return typeof result === "object" ? result : Number(result ?? 0);
    },
  };
}

/** An entry point of up to three arguments that neither waits nor uses `process.user`, and so has a fast path. */
export function plain(hosted: Hosted, body: Plain): HostFunction {
  const { words } = hosted.process.memory;
  return {
    fastPath(esp: number): number {
      if (!hosted.slowPath.allowsFast(esp)) return DECLINED;
      const at = esp >>> 2;
      return Number(body(words[at + 1] >>> 0, words[at + 2] >>> 0, words[at + 3] >>> 0) ?? 0) | 0;
    },
    *run(thread: Thread): Steps<number> {
      return Number(body(...argumentsOf(thread, body.length)) ?? 0);
    },
  };
}

/** The rest of a host function, for a child that was forked inside its `callAcrossFork`. */
export function epilogue({ process }: Hosted, finish: (thread: Thread) => Steps<unknown>): Address {
  return process.hostCalls.callback({
    *run(thread: Thread): Steps<number> {
      const result = thread.registers.eax;
      yield* finish(thread);
      return result;
    },
  });
}

/** Stops the run, since the real function would meet a collector that was never set up. */
export function unsupported(hosted: Hosted, name: string): HostFunction {
  const message = `the program called ${name}, which gcemu does not host. Run it with --gc own.`;
  return { run: () => hosted.abort({ kind: "unsupported", message }) };
}
