import type { Host } from "../host.ts";
import { type Address, formatAddress, PAGE_SHIFT, PAGE_SIZE, WORD } from "../units.ts";
import { PointerMap } from "./pointer-map.ts";

/** Names a layout in its collector's `Layouts`. */
export type LayoutId = number;

/** Every word may be a pointer. */
export const CONSERVATIVE: LayoutId = 0;
/** The same, for a block whose last word holds a null map address. */
export const NULL_MAP: LayoutId = 1;

/** The tables keep a block's layout id in 16 bits. */
const MAX_LAYOUTS = 0x10000;
/** The words in a gibibyte. A map that claims a larger type is treated as corrupt. */
const MAX_WORDS = 1 << 28;
const CACHE_SIZE = 64;

/** Which words of a block are scanned. */
export interface LayoutSpec {
  /** The size of one element. */
  words: number;
  /** A bit for each of its words, lowest first. */
  bits: ArrayLike<number>;
  /** How the words past the first element are scanned: as more elements, all of them, or none. */
  beyond: "repeat" | "scan" | "skip";
  /** The bytes before the first element, in a block of a page or more. They are not scanned. */
  largeOffset?: number;
}

/** The collector's own copy of a pointer map, out of the guest's reach. */
export class Layout {
  readonly words: number;
  readonly bits: Int32Array;
  readonly beyond: LayoutSpec["beyond"];
  readonly largeOffset: number;
  /** A tile is as many elements as fit in 32 words, or else one. A marker scans a tile in one step. */
  readonly tileWords: number;
  readonly tileBits: Int32Array;
  /** Which of a small block's first 32 words are scanned. Most blocks have no more. */
  readonly firstBits: number;
  /** The guest's map has changed since it was copied, so neither is trusted. */
  damaged = false;

  constructor(
    spec: LayoutSpec,
    /** Where the guest keeps the map, or 0. */
    readonly address: Address = 0,
    readonly map: PointerMap = PointerMap.init,
  ) {
    this.words = spec.words;
    this.bits = Int32Array.from(spec.bits);
    this.beyond = spec.beyond;
    this.largeOffset = spec.largeOffset ?? 0;
    const elements = spec.beyond === "repeat" ? Math.max(1, Math.floor(32 / spec.words)) : 1;
    this.tileWords = elements * spec.words;
    let firstBits = 0;
    for (let word = 0; word < 32; word++) if (this.scans(word)) firstBits |= 1 << word;
    this.firstBits = firstBits;
    this.tileBits = elements === 1 ? this.bits : Int32Array.of(firstBits);
  }

  /** The bytes before the first element, in a block whose usable size is `size`. */
  headerBytes(size: number): number {
    return size >= PAGE_SIZE ? this.largeOffset : 0;
  }

  /** `index` counts words from the first element. */
  scans(index: number): boolean {
    if (index < 0) return false;
    if (index >= this.words && this.beyond !== "repeat") return this.beyond === "scan";
    const word = index % this.words;
    return ((this.bits[word >>> 5] >>> word) & 1) === 1;
  }

  /** Whether a scanned word is always a pointer, so that it may be updated when its target moves. */
  isPointer(index: number): boolean {
    return this.address !== 0 && this.map.isPointerAt((index % this.words) * WORD);
  }
}

const EVERY_WORD: LayoutSpec = { words: 1, bits: [1], beyond: "repeat" };

/** All the layouts that blocks have been given. */
export class Layouts {
  readonly all: Layout[] = [new Layout(EVERY_WORD), new Layout(EVERY_WORD)];
  private readonly byContent = new Map<string, LayoutId>();
  private readonly byAddress = new Map<Address, LayoutId>();
  /** A direct-mapped cache of `byAddress`, which serves most allocations. */
  private readonly cachedAddresses = new Int32Array(CACHE_SIZE);
  private readonly cachedIds = new Uint16Array(CACHE_SIZE);

  constructor(private readonly host: Host) {}

  /** Copies a layout that the runtime has worked out. Equal layouts share one id. */
  register(spec: LayoutSpec): LayoutId {
    if (!(spec.words >= 1 && spec.words <= MAX_WORDS)) return CONSERVATIVE;
    const key = [spec.words, spec.beyond, spec.largeOffset ?? 0, Int32Array.from(spec.bits)].join();
    const id = this.byContent.get(key) ?? this.add(new Layout(spec));
    this.byContent.set(key, id);
    return id;
  }

  /** The layout of the PointerMap whose words are at `address`, which may be signed or null. */
  ofMapAt(address: number): LayoutId {
    if (address === 0) return CONSERVATIVE;
    const entry = (address >>> 2) % CACHE_SIZE;
    if (this.cachedAddresses[entry] !== (address | 0)) {
      this.cachedIds[entry] = this.byAddress.get(address >>> 0) ?? this.copyMapAt(address >>> 0);
      this.cachedAddresses[entry] = address;
    }
    const id = this.cachedIds[entry];
    if (id !== CONSERVATIVE) this.verify(this.all[id]);
    return id;
  }

  /** Looks for maps that the guest has overwritten or unmapped. */
  verifyAll(): void {
    for (const layout of this.all) if (layout.address !== 0) this.verify(layout);
  }

  private verify(layout: Layout): void {
    if (layout.damaged) return;
    const { words } = this.host.memory;
    const { bits } = layout;
    const header = layout.address >>> 2;
    let same = words[header] === layout.words;
    for (let index = 0; same && index < bits.length; index++)
      same = words[header + 1 + index] === bits[index];
    if (same) return;
    layout.damaged = true;
    this.warnAbout(layout.address, "has been overwritten or unmapped");
  }

  private copyMapAt(address: Address): LayoutId {
    const problem = this.problemAt(address);
    if (problem) this.warnAbout(address, problem);
    const id = problem ? CONSERVATIVE : this.add(this.readMapAt(address));
    this.byAddress.set(address, id);
    return id;
  }

  private problemAt(address: Address): string | undefined {
    const { memory } = this.host;
    if (!memory.isReadable(address >>> PAGE_SHIFT)) return "is not in readable memory";
    if (address % WORD !== 0) return "is not on a word boundary";
    const words = memory.words[address >>> 2] >>> 0;
    const badSize = `claims a type of ${words} words`;
    if (words === 0 || words > MAX_WORDS) return badSize;
    const end = address + PointerMap.lengthFor(words) * WORD;
    for (let page = address >>> PAGE_SHIFT; page * PAGE_SIZE < end; page++) {
      if (!memory.isReadable(page)) return badSize;
    }
    return undefined;
  }

  private readMapAt(address: Address): Layout {
    const { words } = this.host.memory;
    const header = address >>> 2;
    const map = new PointerMap(words.subarray(header, header + PointerMap.lengthFor(words[header])));
    const bits = map.bits.slice(1, 1 + Math.ceil(words[header] / 32));
    return new Layout({ words: words[header], bits, beyond: "repeat" }, address, map);
  }

  private add(layout: Layout): LayoutId {
    if (this.all.length < MAX_LAYOUTS) return this.all.push(layout) - 1;
    this.host.warn(
      `more than ${MAX_LAYOUTS} pointer maps: blocks with further ones are scanned conservatively`,
    );
    return CONSERVATIVE;
  }

  private warnAbout(address: Address, problem: string): void {
    const map = `the pointer map at ${formatAddress(address)}`;
    this.host.warn(`${map} ${problem}: its blocks are scanned conservatively`);
  }
}
