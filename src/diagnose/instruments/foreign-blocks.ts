import { setImmediate as eventLoopTurn } from "node:timers/promises";
import type { Module } from "../../../emu/elf/elf.ts";
import type { Outcome } from "../../../emu/linux/kernel/outcome.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import { WORD } from "../../gc/units.ts";
import { peek } from "../../runtime/host/guest-data.ts";
import type { Session } from "../../session/session.ts";
import { type Site, StackTrace } from "../describe/stacks.ts";

const MAP_FAILED = 0xffffffff;
/** Frequent breakpoints keep the machine from yielding to the event loop, which Ctrl-C needs. So yield here. */
const STOPS_PER_TURN = 10_000;

/** Memory that the program got from libc, as JSON has it. */
export interface ForeignBlock {
  address: number;
  size: number;
  /** The function that returned it: "malloc", "mmap" and so on. */
  allocator: string;
  allocatedAt: Site;
  /** Whether the program has given it back. */
  freed: boolean;
}

/** Argument indices: those whose product is the size, the pointer that is freed, and any output parameter. */
interface Allocator {
  size?: number[];
  frees?: number;
  resultAt?: number;
}

const ALLOCATORS: Record<string, Allocator> = {
  malloc: { size: [0] },
  calloc: { size: [0, 1] },
  realloc: { size: [1], frees: 0 },
  memalign: { size: [1] },
  aligned_alloc: { size: [1] },
  posix_memalign: { size: [2], resultAt: 0 },
  mmap: { size: [1] },
  mmap64: { size: [1] },
  free: { frees: 0 },
};

interface Call {
  allocator: string;
  size: number;
  resultAt?: Address;
}

/**
 * Runs a session as `session.run` does, with breakpoints on libc's allocators. For each of the words, it keeps
 * in `around` the latest allocation that contained it.
 */
export function runFindingForeignBlocks(
  session: Session,
  words: Address[],
  around: Map<Address, ForeignBlock>,
): Promise<Outcome> {
  return new AllocatorTracer(session, words, around).run();
}

class AllocatorTracer {
  private readonly entries = new Map<Address, string>();
  private readonly returnAddresses = new Set<Address>();
  /** The calls that have yet to return, by the stack pointer that they will return with. */
  private readonly calls = new Map<Address, Call>();
  private process: Process | undefined;

  constructor(
    private readonly session: Session,
    private readonly words: Address[],
    private readonly around: Map<Address, ForeignBlock>,
  ) {
    if (words.length === 0) return;
    this.follow(session.process, false);
    session.instruments.onAttach?.((process, isForked) => this.follow(process, isForked));
  }

  async run(): Promise<Outcome> {
    for (let stops = 1; ; stops++) {
      const outcome = await this.session.run();
      if (outcome.kind !== "breakpoint") return outcome;
      this.returned(outcome.thread);
      this.entered(outcome.thread);
      if (stops % STOPS_PER_TURN === 0) await eventLoopTurn();
    }
  }

  /** Moves the breakpoints to the process that the replay has come to. A forked one inherits what was found. */
  private follow(process: Process, isForked: boolean): void {
    const { entries, returnAddresses, calls, around } = this;
    if (process === this.process) return;
    for (const address of [...entries.keys(), ...returnAddresses]) {
      if (!this.process?.termination) this.process?.cpu.setBreakpoint(address, false);
      if (isForked) process.cpu.setBreakpoint(address, true);
    }
    if (!isForked) for (const found of [entries, returnAddresses, calls, around]) found.clear();
    this.process = process;
    for (const module of process.modules.all) this.watch(module);
    process.on("moduleLoad", (module) => this.process === process && this.watch(module));
  }

  private watch({ elf, bias }: Module): void {
    for (const name of Object.keys(ALLOCATORS)) {
      const symbol = elf.symbols.find(name);
      if (!symbol || this.entries.has(symbol.address + bias)) continue;
      this.entries.set(symbol.address + bias, name);
      this.process?.cpu.setBreakpoint(symbol.address + bias, true);
    }
  }

  private entered({ registers: { eip, esp }, process }: Thread): void {
    const allocator = this.entries.get(eip);
    if (allocator === undefined) return;
    const { size, frees, resultAt } = ALLOCATORS[allocator];
    const argument = (index: number): number => peek(process, esp + 4 + 4 * index);
    if (frees !== undefined) {
      for (const block of this.around.values()) block.freed ||= block.address === argument(frees);
    }
    // When one allocator tail-calls another, there is only one return. Keep the call that the program made.
    if (!size || this.calls.has(esp + 4)) return;
    this.calls.set(esp + 4, {
      allocator,
      size: size.reduce((product, index) => product * argument(index), 1),
      resultAt: resultAt === undefined ? undefined : argument(resultAt),
    });
    const returnAddress = peek(process, esp);
    if (!this.returnAddresses.has(returnAddress)) process.cpu.setBreakpoint(returnAddress, true);
    this.returnAddresses.add(returnAddress);
  }

  private returned(thread: Thread): void {
    const { eax, esp, eip } = thread.registers;
    const call = this.returnAddresses.has(eip) ? this.calls.get(esp) : undefined;
    if (!call) return;
    this.calls.delete(esp);
    const { allocator, size, resultAt } = call;
    const address = resultAt === undefined ? eax : eax === 0 ? peek(thread.process, resultAt) : 0;
    if (address === 0 || address === MAP_FAILED) return;
    const inside = this.words.filter((word) => word + WORD > address && word < address + size);
    if (inside.length === 0) return;
    const trace = new StackTrace(thread);
    // The instruction after a call may belong to the next line.
    trace.pcs[0]--;
    const block = { address, size, allocator, allocatedAt: trace.site(), freed: false };
    for (const word of inside) this.around.set(word, block);
  }
}
