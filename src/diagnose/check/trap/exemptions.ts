// Accesses to dead blocks that a correct program makes.
import { createRequire } from "node:module";
import type * as Iced from "iced-x86";
import type { Thread } from "../../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../../emu/memory/pages.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import type { CodeOwner } from "../../../runtime/rules.ts";
import { debugInfoOf } from "../../describe/stacks.ts";
import { type Shadow, State } from "./shadow.ts";

const VECTOR_SIZE = 16;
const CACHE_LINE = 64;
const LONGEST_INSTRUCTION = 15;
const DEEPEST_FINALIZER = 256;

function displacementOf(code: Uint8Array): number {
  const iced = createRequire(import.meta.url)("iced-x86") as typeof Iced;
  const decoder = new iced.Decoder(32, code, iced.DecoderOptions.None);
  const instruction = decoder.decode();
  const displacement = Number(BigInt.asIntN(32, instruction.memoryDisplacement));
  instruction.free();
  decoder.free();
  return displacement;
}

export class Exemptions {
  private readonly displacements = new Map<Address, number>();

  constructor(private readonly hosted: Hosted) {}

  /**
   * An unrolled string routine loads a whole cache line before it looks for the terminator. Each such load is
   * of a vector, at a small displacement from a pointer that is still in a live block.
   */
  isReadingAhead(
    { registers: { eip }, routine, process }: Thread,
    address: Address,
    size: number,
    shadow: Shadow,
  ): boolean {
    if (size !== VECTOR_SIZE || routine) return false;
    const displacement =
      this.displacements.get(eip) ??
      displacementOf(process.memory.bytes.slice(eip, eip + LONGEST_INSTRUCTION));
    this.displacements.set(eip, displacement);
    return Math.abs(displacement) < CACHE_LINE && shadow.at(address - displacement) <= State.Slack;
  }

  /** If a finalizer makes the access, to a block that dies in the same collection: whose code that is. */
  finalizerOwner(thread: Thread, address: Address): CodeOwner | undefined {
    const { rules, collector, process } = this.hosted;
    if (!rules.finalizerOwner || !collector.inFinalizer || !collector.inspector.blockAt(address))
      return undefined;
    const info = debugInfoOf(process);
    const [program] = process.modules.all;
    const hostFrame = thread.guestCalls.at(-1)?.frame ?? 0;
    const frames = info
      .unwind(thread.registers, DEEPEST_FINALIZER)
      .flatMap(({ start, pc }) => (start <= hostFrame ? info.locate(pc) : []));
    return rules.finalizerOwner(frames, program.path);
  }
}
