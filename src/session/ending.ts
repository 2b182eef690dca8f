// Explains a run that did not end by itself. Loaded only then, since it brings in the debug readers.
import { DebugInfo, wordsIn } from "../../emu/debug/debug-info.ts";
import { formatLocation } from "../../emu/debug/location.ts";
import { textOfPath } from "../../emu/linux/files/path.ts";
import type { Outcome } from "../../emu/linux/kernel/outcome.ts";
import type { Process } from "../../emu/linux/kernel/process.ts";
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

/** Names the process too, if the run has had several. */
function nameOf({ id, process }: Thread): string {
  const several = process.kernel.processes.started > 1;
  return `thread ${id}${several ? ` of process ${process.id} (${textOfPath(process.name)})` : ""}`;
}

class Ending {
  private readonly infos = new Map<Process, DebugInfo>();

  constructor(private readonly session: Session) {}

  async describe(outcome: Outcome): Promise<string[]> {
    const { process, options, aborted, surroundings } = this.session;
    switch (outcome.kind) {
      case "killed":
        return this.crash(outcome.thread, outcome.info);
      case "deadlock":
        return this.deadlock([...process.kernel.threads.values()]);
      case "interrupted":
        if (surroundings.signal?.reason !== TIMED_OUT)
          return [`interrupted by ${signalName(outcome.signal)}`];
        return [
          `stopped by --timeout, after ${options.timeout} s and ${counted(process.kernel.instructions, "instruction")}`,
          ...this.stack(
            process.kernel.currentThread ?? [...process.kernel.threads.values()][0],
            WAITING_FRAMES,
          ),
        ];
      case "limit":
        return [
          outcome.limit === "memory"
            ? `stopped by --max-memory: the guest needs more than ${formatBytes(options.maxMemory ?? 0)}`
            : `stopped by --max-instructions, after ${formatCount(process.kernel.instructions)}`,
          ...this.stack(process.kernel.currentThread, WAITING_FRAMES),
        ];
      case "paused":
        return aborted ? [aborted.message, ...this.stack(outcome.thread, CRASH_FRAMES)] : [];
      default:
        return [];
    }
  }

  private infoOf({ process }: Thread): DebugInfo {
    const info = this.infos.get(process) ?? new DebugInfo(process.modules.all, wordsIn(process.memory));
    this.infos.set(process, info);
    return info;
  }

  private frames(thread: Thread, count: number): string[] {
    const locations = this.infoOf(thread).backtrace(thread.registers, count);
    return locations.map((location, index) => `    #${index} ${formatLocation(location)}`);
  }

  private stack(thread: Thread | undefined, count: number): string[] {
    // The memory of a child that has ended is gone.
    if (!thread || (thread.exited && thread.process !== this.session.process)) return [];
    return [
      ...(thread.process === this.session.process ? [] : [`  in ${nameOf(thread)}`]),
      ...this.frames(thread, count),
    ];
  }

  private async crash(thread: Thread, info: SignalInfo): Promise<string[]> {
    const { eip } = thread.registers;
    const name = this.infoOf(thread).locate(eip)[0].function;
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
    if (signal === Signal.SIGBUS)
      return `an access to ${hex(fault.address)}, past the end of the file that is mapped there`;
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
        `  ${nameOf(thread)} waits for ${this.awaited(thread)}`,
        ...this.frames(thread, WAITING_FRAMES),
      ]);
    const more = threads.length - MAX_WAITING_THREADS;
    return ["deadlock: every thread waits for ever", ...lines, ...(more > 0 ? [`  and ${more} more`] : [])];
  }

  private awaited(thread: Thread): string {
    const { waiting, suspended, stopped, process } = thread;
    if (stopped) return "SIGCONT";
    if (suspended || !waiting) return "the collector to resume it";
    const { futex, reason } = waiting;
    if (futex === undefined) return reason;
    const joined = [...process.threads.values()].filter(({ clearTidAddress }) => clearTidAddress === futex);
    if (joined.length === 1) return `thread ${joined[0].id} to exit`;
    // glibc's mutex has its owner's id two words after the futex.
    const owner = process.kernel.threads.get(wordsIn(process.memory)(futex + 8) ?? 0);
    const variable = this.infoOf(thread).describeStatic(futex)?.variable;
    return reason + (variable ? ` (${variable})` : "") + (owner ? `, which thread ${owner.id} holds` : "");
  }
}

/** A headline, then its details; nothing if the guest simply exited. The lines are safe for a terminal. */
export async function describeEnding(session: Session, outcome: Outcome): Promise<string[]> {
  return (await new Ending(session).describe(outcome)).map(printable);
}
