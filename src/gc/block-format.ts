import { Attr } from "./attr.ts";
import type { Host } from "./host.ts";
import { CONSERVATIVE, type Layout, type LayoutId, type Layouts, NULL_MAP } from "./layouts.ts";
import type { Options } from "./options.ts";
import type { RuntimePolicy } from "./policy.ts";
import { type Address, formatAddress, LARGEST_SMALL, WORD } from "./units.ts";

const FRONT_SENTINEL = 0xf4f4f4f4 | 0;
const BACK_SENTINEL = 0xf5;

/**
 * What lies where inside a block. The parts in brackets depend on the options:
 *
 *     [requested size, 0xF4F4F4F4]  the program's data  [0xF5]  slack  [the map's address]
 */
export class BlockFormat {
  /** The bytes before the program's data. */
  readonly front: number;
  readonly hasSentinels: boolean;
  readonly precise: boolean;
  readonly ignoresSlack: boolean;
  /** The bytes that a block with a layout gives to its map's address. */
  private readonly typeWord: number;
  private readonly fixedExtra: number;
  private readonly noInteriorReach: number;
  private warned = false;

  constructor(
    private readonly host: Host,
    private readonly layouts: Layouts,
    options: Options,
    { padding = 0, noInteriorReach = 0 }: RuntimePolicy,
  ) {
    this.noInteriorReach = noInteriorReach;
    this.hasSentinels = options.sentinel;
    this.precise = !options.conservative;
    this.ignoresSlack = options.ignore_slack;
    this.front = options.sentinel ? 2 * WORD : 0;
    this.typeWord = this.precise && options.type_info === "end" ? WORD : 0;
    this.fixedExtra = this.front + Math.max(padding, options.sentinel ? 1 : 0);
  }

  /** The layout that is recorded for a new block. It is CONSERVATIVE just if the block has no type word. */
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

  /** The size that the program is told. */
  usableSize(size: number, bytes: number, layout: LayoutId): number {
    return this.hasSentinels ? bytes - this.extraFor(layout) : size - this.typeWordOf(layout);
  }

  /** Whether a pointer keeps a block that it hits, `offset` bytes in. The program knows of `known` bytes. */
  keeps(offset: number, size: number, attr: number, known: number): boolean {
    if (attr & Attr.NoInterior && size > LARGEST_SMALL) {
      return offset >= this.front && offset <= this.front + this.noInteriorReach;
    }
    return !this.ignoresSlack || offset <= this.front + known;
  }

  /** The layout by which a block is scanned, given its last word; or none, to scan all of it. */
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

  writeSentinels(start: Address, requested: number): void {
    const { memory } = this.host;
    const after = start + this.front + requested;
    memory.prepareWrite(start, this.front);
    memory.words[start >>> 2] = requested;
    memory.words[(start >>> 2) + 1] = FRONT_SENTINEL;
    memory.prepareWrite(after, 1);
    memory.bytes[after] = BACK_SENTINEL;
  }

  verifySentinels(start: Address, requested: number): void {
    const { words, bytes } = this.host.memory;
    const address = start + this.front;
    const before = words[start >>> 2] === (requested | 0) && words[(start >>> 2) + 1] === FRONT_SENTINEL;
    if (before && bytes[address + requested] === BACK_SENTINEL) return;
    const [side, deed] = before ? ["after", "past its end"] : ["before", "before its start"];
    const block = `the block at ${formatAddress(address)}, of ${requested} bytes`;
    this.host.fatal(`the sentinel ${side} ${block}, is damaged: the program wrote ${deed}`);
  }
}
