// Accesses to dead blocks that a correct program makes.
import { createRequire } from "node:module";
import type * as Iced from "iced-x86";
import type { Thread } from "../../../emu/linux/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { debugInfoOf, type StackFrame } from "../stacks.ts";
import { type Shadow, State } from "./shadow.ts";

const VECTOR_SIZE = 16;
const CACHE_LINE = 64;
const LONGEST_INSTRUCTION = 15;
const DEEPEST_FINALIZER = 256;
/** The functions of druntime and Phobos, and the destructors that the compiler writes. */
const NOT_THE_PROGRAMS = /^(thunk for )?(core|rt|object|gc|gcc|ldc|std)\.|\.__(field|aggr)Dtor\(/;
/** By these, objects that die together unhook from one another, as std.signals has them do. */
const DISPOSE_EVENTS = ["_d_monitordelete", "rt_detachDisposeEvent", "_d_toObject"];

function displacementOf(code: Uint8Array): number {
  const iced = createRequire(import.meta.url)("iced-x86") as typeof Iced;
  const decoder = new iced.Decoder(32, code, iced.DecoderOptions.None);
  const instruction = decoder.decode();
  const displacement = Number(BigInt.asIntN(32, instruction.memoryDisplacement));
  instruction.free();
  decoder.free();
  return displacement;
}

export class Excuses {
  private readonly displacements = new Map<Address, number>();

  constructor(private readonly hosted: Hosted) {}

  /**
   * An unrolled string routine loads a whole cache line before it looks for the end. Such a load is a
   * vector's, at a small displacement from a pointer that is still in a live block.
   */
  isReadingAhead(
    { registers: { eip }, routine, machine }: Thread,
    address: Address,
    size: number,
    shadow: Shadow,
  ): boolean {
    if (size !== VECTOR_SIZE || routine) return false;
    const displacement =
      this.displacements.get(eip) ??
      displacementOf(machine.memory.bytes.slice(eip, eip + LONGEST_INSTRUCTION));
    this.displacements.set(eip, displacement);
    return Math.abs(displacement) < CACHE_LINE && shadow.at(address - displacement) <= State.Slack;
  }

  /**
   * The finalizers of druntime and Phobos rely on no block being reused before the last of them has run: an
   * associative array's entry needs its TypeInfo, and a regex its reference counts. The program's may not.
   */
  isRuntimeFinalizing(thread: Thread, address: Address): boolean {
    const { kind, collector, machine } = this.hosted;
    if (kind.name !== "druntime" || !collector.inFinalizer || !collector.inspector.blockAt(address))
      return false;
    const info = debugInfoOf(machine);
    const [program] = machine.process.modules.all;
    // A name without a package is C's. A stripped program has no names at all.
    const isProgram = ({ function: name, module }: StackFrame): boolean =>
      name === undefined
        ? module === program.path
        : /^\w+\.[A-Z_a-z]/.test(name) && !NOT_THE_PROGRAMS.test(name);
    const hostFrame = thread.guestCalls.at(-1)?.frame ?? 0;
    const frames = info
      .unwind(thread.registers, DEEPEST_FINALIZER)
      .flatMap(({ start, pc }) => (start <= hostFrame ? info.locate(pc) : []));
    return !frames.some(isProgram) || frames.some((frame) => DISPOSE_EVENTS.includes(frame.function ?? ""));
  }
}
