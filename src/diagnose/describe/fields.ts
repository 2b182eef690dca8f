import type { DebugInfo, Place } from "../../../emu/debug/debug-info.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { ArrayLayout } from "../../runtime/rules.ts";
import type { Block } from "./blocks.ts";
import { debugInfoOf } from "./stacks.ts";

/** Names the words of blocks by their types. It reads no memory, so it works after the run has ended. */
export class Fields {
  private readonly info: DebugInfo;
  private readonly arrays: ArrayLayout | undefined;

  constructor({ process, rules }: Hosted) {
    this.info = debugInfoOf(process);
    this.arrays = rules.arrays;
  }

  at({ address: base, size, type }: Block, address: Address): Place | undefined {
    const arrays = type?.endsWith("[]") ? this.arrays : undefined;
    const offset = address - base - (arrays?.elementsOffset(size) ?? 0);
    return type && offset >= 0 ? this.info.describeField(type, offset) : undefined;
  }
}
