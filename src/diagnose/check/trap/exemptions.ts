// Accesses to dead blocks that a correct program makes.
import { createRequire } from "node:module";
import type * as Iced from "iced-x86";
import type { Thread } from "../../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../../emu/memory/pages.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import type { CodeOwner } from "../../../runtime/rules.ts";
import { debugInfoOf, framesInCallback } from "../../describe/stacks.ts";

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
  /** By call stack. */
  private readonly owners = new Map<string, CodeOwner>();

  constructor(private readonly hosted: Hosted) {}

  /**
   * An unrolled string routine loads a whole cache line before it looks for the terminator. Each such load is
   * of a vector, at a small displacement from a pointer that is still in a live block.
   */
  isReadingAhead(
    { registers: { eip }, routine, process }: Thread,
    address: Address,
    size: number,
    isLive: (pointer: Address) => boolean,
  ): boolean {
    if (size !== VECTOR_SIZE || routine) return false;
    const displacement =
      this.displacements.get(eip) ??
      displacementOf(process.memory.bytes.slice(eip, eip + LONGEST_INSTRUCTION));
    this.displacements.set(eip, displacement);
    return Math.abs(displacement) < CACHE_LINE && isLive(address - displacement);
  }

  /** If a finalizer makes the access, to a block that dies in the same collection: whose code that is. */
  finalizerOwner(thread: Thread, address: Address): CodeOwner | undefined {
    const { rules, collector, process } = this.hosted;
    if (!rules.finalizerOwner || !collector.inFinalizer || !collector.inspector.blockAt(address))
      return undefined;
    const info = debugInfoOf(process);
    const pcs = info.callStack(thread.registers, DEEPEST_FINALIZER);
    const key = pcs.join();
    const owner =
      this.owners.get(key) ??
      rules.finalizerOwner(
        framesInCallback(pcs.flatMap((pc) => info.locate(pc))),
        process.modules.all[0].path,
      );
    this.owners.set(key, owner);
    return owner;
  }
}
