import { Attr } from "../../blocks/attr.ts";
import type { BlockFormat } from "../../blocks/block-format.ts";
import type { Layout, LayoutId } from "../../blocks/layouts.ts";
import type { Context } from "../../context.ts";
import { type Host, type HostMemory, Work } from "../../host.ts";
import { GRANULE, LARGEST_SMALL, PAGE_SHIFT, PAGE_SIZE, WORD } from "../../units.ts";
import type { FastPath, LatestAllocation } from "../space.ts";
import type { Allocator } from "./allocator.ts";
import { lowestBit, setBit } from "./bitmap.ts";
import { NO_BIN, ROW_SHIFT } from "./geometry.ts";
import type { Tables } from "./tables.ts";

/**
 * Allocates a small block that is at hand. It does the work of `Blocks.take` and the layers below in one
 * function and without boxed numbers, which is several times quicker. A test holds the two equal.
 */
export class PoolFastPath implements FastPath {
  private readonly host: Host;
  private readonly memory: HostMemory;
  private readonly format: BlockFormat;
  private readonly layouts: readonly Layout[];

  constructor(
    { host, format, layouts }: Context,
    private readonly tables: Tables,
    private readonly allocator: Allocator,
    private readonly latest: LatestAllocation,
  ) {
    this.host = host;
    this.memory = host.memory;
    this.format = format;
    this.layouts = layouts.all;
  }

  take(size: number, attr: number, given: LayoutId, zeroed: boolean, room: number): number {
    const { tables, allocator, format, memory } = this;
    const layout = format.layoutFor(attr, given);
    const bytes = size + format.extraFor(layout);
    const needed = Math.max(bytes, room);
    if (needed > LARGEST_SMALL || attr >= Attr.Uncollectable) return 0;
    const blockSize = allocator.sizeFor(needed, layout);
    const bin = allocator.peek(blockSize);
    if (bin === NO_BIN) return 0;
    const page = tables.pageOf[bin >>> ROW_SHIFT];
    const spansPages = (bin & 0xff) * GRANULE + blockSize > PAGE_SIZE;
    const typeWord = format.typeWordOf(layout);
    const uncleared = zeroed ? 0 : attr & Attr.NoScan ? blockSize : size & -WORD;
    if ((uncleared < blockSize || typeWord !== 0) && (spansPages || !memory.isPrepared(page)))
      memory.prepareWrite(tables.startOf(bin), blockSize);

    allocator.pop(blockSize);
    for (let rest = attr; rest !== 0; rest &= rest - 1) setBit(tables.flags[lowestBit(rest)], bin);
    tables.slack[bin] = blockSize - bytes;
    if (format.precise) tables.layouts[bin] = layout;

    const { words } = memory;
    const first = (page << (PAGE_SHIFT - 2)) | ((bin & 0xff) << 2);
    const end = first + (blockSize >> 2);
    for (let at = first + (uncleared >> 2); at < end; at++) words[at] = 0;
    if (typeWord !== 0) words[end - 1] = this.layouts[layout].address;

    this.host.charge(Work.Allocate, 1);
    this.host.charge(Work.FillWord, (blockSize - uncleared) >> 2);
    this.latest.latestSize = room || blockSize - typeWord;
    this.latest.latestBlockSize = blockSize;
    return first << 2;
  }
}
