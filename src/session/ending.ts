// Explains a run that did not end by itself. Loaded only then, since it brings in the debug readers.
import { DebugInfo, wordsIn } from "../../emu/debug/debug-info.ts";
import { formatLocation } from "../../emu/debug/location.ts";
import type { Outcome } from "../../emu/linux/kernel/outcome.ts";
import type { Thread } from "../../emu/linux/kernel/thread.ts";
import { PAGE_FAULT, PageFault } from "../../emu/linux/signals/faults.ts";
import { Signal, type SignalInfo, signalName } from "../../emu/linux/signals/signal.ts";
import { type Address, PAGE_SIZE } from "../../emu/memory/pages.ts";
import { hex, printable } from "../../emu/text.ts";
import { counted, formatBytes, formatCount } from "./quantities.ts";
import { TIMED_OUT } from "./result.ts";
import type { Session } from "./session.ts";

const CRASH_FRAMES = 16;
const WAITING_FRAMES = 8;
const MAX_WAITING_THREADS = 32;
const LONGEST_INSTRUCTION = 15;
const DIVIDE_ERROR = 0;
/** A fault this close to the stack pointer is taken for a stack overflow. */
const STACK_REACH = 16 * PAGE_SIZE;

class Ending {
  private readonly info: DebugInfo;

  constructor(private readonly session: Session) {
    const { process } = session;
    this.info = new DebugInfo(process.modules.all, wordsIn(process.memory));
  }

  async describe(outcome: Outcome): Promise<string[]> {
    const { process, options, hosted, surroundings } = this.session;
    switch (outcome.kind) {
      case "killed":
        return this.crash(outcome.thread, outcome.info);
      case "deadlock":
        return this.deadlock([...process.threads.values()]);
      case "interrupted":
        if (surroundings.signal?.reason !== TIMED_OUT)
          return [`interrupted by ${signalName(outcome.signal)}`];
        return [
          `stopped by --timeout, after ${options.timeout} s and ${counted(process.kernel.instructions, "instruction")}`,
          ...this.stack(process.kernel.currentThread ?? [...process.threads.values()][0], WAITING_FRAMES),
        ];
      case "limit":
        return [
          outcome.limit === "memory"
            ? `stopped by --max-memory: the guest needs more than ${formatBytes(options.maxMemory ?? 0)}`
            : `stopped by --max-instructions, after ${formatCount(process.kernel.instructions)}`,
          ...this.stack(process.kernel.currentThread, WAITING_FRAMES),
        ];
      case "paused":
        return hosted?.aborted ? [hosted.aborted.message, ...this.stack(outcome.thread, CRASH_FRAMES)] : [];
      default:
        return [];
    }
  }

  private stack(thread: Thread | undefined, frames: number): string[] {
    const locations = thread ? this.info.backtrace(thread.registers, frames) : [];
    return locations.map((location, index) => `    #${index} ${formatLocation(location)}`);
  }

  private async crash(thread: Thread, info: SignalInfo): Promise<string[]> {
    const { eip } = thread.registers;
    const name = this.info.locate(eip)[0].function;
    const where = name === undefined ? `at ${hex(eip)}` : `in ${name}`;
    const which = thread.process.threads.size > 1 ? ` (thread ${thread.id})` : "";
    const cause = await this.causeOf(thread, info);
    const headline = `the guest was killed by ${signalName(info.signal)} ${where}${which}${cause && `: ${cause}`}`;
    return [headline, ...this.stack(thread, CRASH_FRAMES)];
  }

  private async causeOf(thread: Thread, { signal, fault }: SignalInfo): Promise<string> {
    if (!fault) return "";
    if (signal === Signal.SIGILL) {
      const { explainInvalidOpcode } = await import("../../emu/cpu/invalid-opcode.ts");
      const code = thread.process.memory.bytes.subarray(fault.address, fault.address + LONGEST_INSTRUCTION);
      const { disassembly, advice } = explainInvalidOpcode(code, fault.address);
      return `\`${disassembly}\` at ${hex(fault.address)}. ${advice}`;
    }
    if (fault.trap === PAGE_FAULT) {
      const act =
        fault.error & PageFault.Fetch ? "jump to" : fault.error & PageFault.Write ? "write to" : "read of";
      return `a ${act} ${hex(fault.address)}, ${this.memoryAt(thread, fault.address)}`;
    }
    const at = hex(thread.registers.eip);
    if (signal === Signal.SIGTRAP) return `a breakpoint instruction before ${at}`;
    if (signal === Signal.SIGSEGV)
      return `a privileged instruction, bad selector or misaligned operand at ${at}`;
    return `${fault.trap === DIVIDE_ERROR ? "an impossible division" : "a floating-point exception"} at ${at}`;
  }

  private memoryAt(thread: Thread, address: Address): string {
    if (Math.abs(address - thread.registers.esp) < STACK_REACH && address < thread.stackStart) {
      return "past the end of the stack. Recurse less, or raise --stack-limit.";
    }
    const mapping = thread.process.space.at(address);
    if (!mapping) return "where nothing is mapped";
    const { name } = mapping.source;
    return `which the protection of ${name || "its mapping"} forbids`;
  }

  private deadlock(threads: Thread[]): string[] {
    const lines = threads
      .slice(0, MAX_WAITING_THREADS)
      .flatMap((thread) => [
        `  thread ${thread.id} waits for ${this.awaited(thread, threads)}`,
        ...this.stack(thread, WAITING_FRAMES),
      ]);
    const more = threads.length - MAX_WAITING_THREADS;
    return ["deadlock: every thread waits for ever", ...lines, ...(more > 0 ? [`  and ${more} more`] : [])];
  }

  private awaited({ waiting, suspended, process }: Thread, threads: Thread[]): string {
    if (suspended || !waiting) return "the collector to resume it";
    const { futex, reason } = waiting;
    if (futex === undefined) return reason;
    const joined = threads.filter(({ clearTidAddress }) => clearTidAddress === futex);
    if (joined.length === 1) return `thread ${joined[0].id} to exit`;
    // glibc's mutex has its owner's id two words after the futex.
    const owner = process.threads.get(wordsIn(process.memory)(futex + 8) ?? 0);
    const variable = this.info.describeStatic(futex)?.variable;
    return reason + (variable ? ` (${variable})` : "") + (owner ? `, which thread ${owner.id} holds` : "");
  }
}

/** A headline, then its details; nothing if the guest simply exited. The lines are safe for a terminal. */
export async function describeEnding(session: Session, outcome: Outcome): Promise<string[]> {
  return (await new Ending(session).describe(outcome)).map(printable);
}
