// Has druntime throw the errors that its collector throws.
import type { Module } from "../../../emu/elf/elf.ts";
import { callGuest } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import type { Steps } from "../../gc/host.ts";
import { refuseWithout, type Version } from "./version.ts";

const COLLECTOR_SOURCE = "core/internal/gc/impl/conservative/gc.d";

/** From 2.108 the hooks take a file and a line. They are cdecl, so the older ones simply ignore those. */
export class Errors {
  private readonly onOutOfMemory: Address;
  private readonly onInvalidOperation: Address;
  /** Whether the hook for a lack of memory has the unused first argument that the other has. */
  private readonly hasDummy: boolean;

  constructor(
    private readonly module: Module,
    version: Version,
  ) {
    const { symbols } = module.elf;
    const addressOf = (name: string): Address =>
      (symbols.find(name) ?? refuseWithout(module, version.name, name)).address + module.bias;
    // The collector changed hooks in 2.108, and a static link keeps only the one that is called.
    this.hasDummy = version.scansStacksAtExit || !symbols.find("onOutOfMemoryErrorNoGC");
    this.onOutOfMemory = addressOf(this.hasDummy ? "onOutOfMemoryError" : "onOutOfMemoryErrorNoGC");
    this.onInvalidOperation = addressOf("onInvalidMemoryOperationError");
  }

  *throwOutOfMemory(thread: Thread): Steps {
    yield* callGuest(thread, this.onOutOfMemory, ...(this.hasDummy ? [0] : []), ...this.fileAndLine());
  }

  *throwInvalidOperation(thread: Thread): Steps {
    yield* callGuest(thread, this.onInvalidOperation, 0, ...this.fileAndLine());
  }

  /** The error outlives the call, so the file's name is the one in the real collector's own data. */
  private fileAndLine(): [length: number, start: Address, line: number] {
    const { elf, bias } = this.module;
    for (const { address, offset, fileSize } of elf.loads) {
      const at = Buffer.from(elf.bytes.buffer, elf.bytes.byteOffset + offset, fileSize).indexOf(
        COLLECTOR_SOURCE,
      );
      if (at >= 0) return [COLLECTOR_SOURCE.length, bias + address + at, 0];
    }
    return [0, 0, 0];
  }
}
