import type { Host } from "../host.ts";
import type { Options } from "../options.ts";
import type { RuntimePolicy } from "../policy.ts";
import { type Address, formatAddress, LARGEST_SMALL, SENTINEL_BYTES_BEFORE, WORD } from "../units.ts";
import { Attr } from "./attr.ts";
import type { BlockRules } from "./block-rules.ts";
import { CONSERVATIVE, type Layout, type LayoutId, type Layouts, NULL_MAP } from "./layouts.ts";

/**
 * What lies where inside a block. The parts in brackets depend on the options:
 *
 *     [requested size, 0xF4F4F4F4]  the program's data  [0xF5]  slack  [type word]
 *
 * The type word holds the address of the block's pointer map.
 */
export class BlockFormat {
  /** The bytes before the program's data. */
  readonly front: number;
  readonly hasSentinels: boolean;
  readonly precise: boolean;
  readonly ignoresSlack: boolean;
  /** The runtime's. Sentinels put them out of force, since those decide a block's size themselves. */
  readonly rules: BlockRules | undefined;
  /** The size of the type word, or 0 if blocks have none. */
  private readonly typeWord: number;
  private readonly fixedExtra: number;
  private readonly noInteriorReach: number;
  private warned = false;

  constructor(
    private readonly host: Host,
    private readonly layouts: Layouts,
    options: Options,
    { padding = 0, noInteriorReach = 0, blocks }: RuntimePolicy,
  ) {
    this.noInteriorReach = noInteriorReach;
    this.hasSentinels = options.sentinel;
    this.rules = options.sentinel ? undefined : blocks;
    this.precise = !options.conservative;
    this.ignoresSlack = options.ignore_slack;
    this.front = options.sentinel ? SENTINEL_BYTES_BEFORE : 0;
    this.typeWord = this.precise && options.type_info === "end" ? WORD : 0;
    this.fixedExtra = this.front + Math.max(padding, options.sentinel ? 1 : 0);
  }

  /** The layout that is recorded for a new block. A CONSERVATIVE block never has a type word. */
  layoutFor(attr: number, layout: LayoutId): LayoutId {
    if (!this.precise || attr & Attr.NoScan) return CONSERVATIVE;
    return layout === CONSERVATIVE && this.typeWord !== 0 ? NULL_MAP : layout;
  }

  typeWordOf(layout: LayoutId): number {
    return layout === CONSERVATIVE ? 0 : this.typeWord;
  }

  /** What a block needs beside the program's data. */
  extraFor(layout: LayoutId): number {
    return this.fixedExtra + this.typeWordOf(layout);
  }

  /** The size that `sizeOf` reports, for a block of `size` that was allocated for `bytes`. */
  usableSize(size: number, bytes: number, layout: LayoutId): number {
    return this.hasSentinels ? bytes - this.extraFor(layout) : size - this.typeWordOf(layout);
  }

  /** Whether a pointer `offset` bytes into a block keeps it alive. The program knows of `known` bytes. */
  keeps(offset: number, size: number, attr: number, known: number): boolean {
    if (attr & Attr.NoInterior && size > LARGEST_SMALL) {
      return offset >= this.front && offset <= this.front + this.noInteriorReach;
    }
    return !this.ignoresSlack || offset <= this.front + known;
  }

  /** The layout to scan a block by, or none if it is conservative or its map or type word is damaged. */
  trustedLayout(id: LayoutId, lastWord: number): Layout | undefined {
    if (id <= NULL_MAP) return undefined;
    const layout = this.layouts.all[id];
    if (layout.damaged) return undefined;
    if (this.typeWord === 0 || lastWord === (layout.address | 0)) return layout;
    if (!this.warned) {
      const map = `the address of the pointer map at ${formatAddress(layout.address)}`;
      this.host.warn(`a block's last word no longer holds ${map}: such blocks are scanned conservatively`);
    }
    this.warned = true;
    return undefined;
  }

  writeTypeWord(end: Address, layout: LayoutId): void {
    const { memory } = this.host;
    memory.prepareWrite(end - WORD, WORD);
    memory.words[(end - WORD) >>> 2] = this.layouts.all[layout].address;
  }
}
