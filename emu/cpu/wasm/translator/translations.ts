import { createRequire } from "node:module";
import type { Memory } from "../../../memory/memory.ts";
import { type Address, type PageNumber, pageOf } from "../../../memory/pages.ts";
import { encodeModule } from "../assembler/module.ts";
import { Core, type CoreExports } from "../interfaces.ts";
import { Detour, ENTRIES, ENTRIES_BITS, RUNNING, State } from "../state.ts";
import type { Traps } from "../traps.ts";
import { BlockWriter, Care } from "./block-writer.ts";
import { FunctionWriter, TRANSLATION } from "./function-writer.ts";
import { InstructionReader } from "./instruction.ts";
import { HOT_AFTER, type Profile } from "./profile.ts";
import { type Block, Region, type Sources } from "./region.ts";

/**
 * Translating an instruction costs as much as interpreting thousands. So a function must be reported hot
 * once for every so many of its instructions, and its module counts as some more.
 */
const INSTRUCTIONS_PER_REPORT = 8;
const MODULE_COST = 24;
/** The first translation costs much more: it builds the instruction table, and runs cold. */
const FIRST_COST = 600;
const MOST_ENTRIES = 2 ** (ENTRIES_BITS - 1);
const LONGEST_DELAY = 2 ** 16;

type Exported = CoreExports["untranslated"];

/** A place in a module's table that calls a guest function. */
interface Link {
  table: WebAssembly.Table;
  index: number;
  target: Address;
}

/** The translation of one guest function. */
interface Translation {
  run: Exported;
  /** Its place in the interpreter's table. */
  index: number;
  isFull: boolean;
  entries: Address[];
  instructions: Set<Address>;
  windowStarts: Set<Address>;
  pages: Set<PageNumber>;
  links: Link[];
}

/** What is remembered of a guest function from one translation to the next. */
class GuestFunction {
  translation: Translation | undefined;
  /** The addresses that became hot. */
  readonly entries = new Set<Address>();
  care = Care.None;
  usesWindows = true;
  /** Its size when it was last explored. */
  size = 0;
  /** How often it was reported since it was last translated. */
  reports = 0;
  /** Reports to ignore after its code next changes. It doubles, so code that keeps changing stays interpreted. */
  delay = 1;
  grantsSeen = 0;

  constructor(readonly start: Address) {}
}

let hintsEnabled = false;

/** V8 keeps rare paths out of a loop's way only with branch hints, which are standard from version 13.7. */
function enableBranchHints(): void {
  if (!hintsEnabled && Number.parseInt(process.versions.v8, 10) < 14) {
    // Loaded late, since it is slow to load.
    createRequire(import.meta.url)("node:v8").setFlagsFromString("--experimental-wasm-branch-hinting");
  }
  hintsEnabled = true;
}

/** Decides what to translate and when, links translations to one another, and drops those that are stale. */
export class Translations {
  /** Accesses that `Memory.permit` let through: by filling in the permission table, and despite a guard. */
  grants = 0;
  guardedAccesses = 0;

  private readonly sources: Sources;
  private readonly functions = new Map<Address, GuestFunction>();
  private readonly byPage = new Map<PageNumber, Set<GuestFunction>>();
  private readonly byEntry = new Map<Address, GuestFunction>();
  private readonly callers = new Map<Address, Set<Link>>();
  private readonly freeIndices: number[] = [];
  private rowsUsed = 0;
  private reports = 0;
  private due: { guest: GuestFunction; region: Region; starts: Block[] } | undefined;

  constructor(
    private readonly memory: Memory,
    private readonly core: CoreExports,
    private readonly imports: WebAssembly.Imports,
    private readonly profile: Profile,
    traps: Traps,
  ) {
    this.sources = { reader: new InstructionReader(memory, core), profile, traps };
  }

  /** The interpreter has often started a block at the address. Returns whether a translation is due. */
  hot(address: Address): boolean {
    const { profile } = this;
    let guest = this.functionAround(address);
    if (guest.translation && (guest.translation.isFull || profile.threshold === 0)) {
      profile.noteFunction(address);
      guest = this.functionAround(address);
    }
    guest.reports++;
    this.reports++;
    if (!this.hasPaid(guest)) return false;
    // An entry in the middle makes for worse code, so it takes a second time to add one.
    const needsEntry =
      !profile.isWarm(guest.start) || profile.threshold === 0 || guest.translation?.instructions.has(address);
    if (!needsEntry && this.plan(guest, guest.start, address)) return true;
    return this.hasPaid(guest) && this.plan(guest, address, address);
  }

  /** Translated code has often left the instruction at the address to the interpreter. Returns as `hot` does. */
  detoured(address: Address): boolean {
    const { threshold } = this.profile;
    for (const guest of this.byPage.get(pageOf(address)) ?? []) {
      if (!guest.translation?.instructions.has(address) || guest.care === Care.All) continue;
      // The first touch of each page takes a detour too, and is no reason to change.
      const explained = this.grants - guest.grantsSeen >= threshold / 8;
      guest.grantsSeen = this.grants;
      if (explained) continue;
      guest.reports++;
      if (!this.hasPaid(guest)) continue;
      if (guest.translation.windowStarts.has(address)) guest.usesWindows = false;
      else guest.care++;
      const [entry] = guest.translation.entries;
      return this.plan(guest, entry, entry);
    }
    return false;
  }

  /** Makes the translation that is due, if one is. That needs room on the host's stack. */
  catchUp(): void {
    const { due } = this;
    this.due = undefined;
    if (due) this.translate(due.guest, due.region, due.starts);
  }

  /** The page's code has changed. */
  rewritten(page: PageNumber): void {
    for (const guest of this.byPage.get(page) ?? []) {
      guest.reports = -guest.delay;
      guest.delay = Math.min(2 * guest.delay, LONGEST_DELAY);
      guest.entries.clear();
    }
    this.invalidate(page);
  }

  invalidate(page: PageNumber): void {
    const { words } = this.memory;
    for (const guest of this.byPage.get(page) ?? []) this.drop(guest);
    if (words[State.Exit >> 2] === RUNNING) words[State.Exit >> 2] = Detour.Unwind;
  }

  private functionAround(address: Address): GuestFunction {
    const start = this.profile.functionAround(address);
    const guest = this.functions.get(start) ?? new GuestFunction(start);
    this.functions.set(start, guest);
    return guest;
  }

  private hasPaid({ reports, size }: GuestFunction): boolean {
    if (this.profile.threshold === 0) return reports > 0;
    const hasStarted =
      this.reports * INSTRUCTIONS_PER_REPORT >= (FIRST_COST * this.profile.threshold) / HOT_AFTER;
    return hasStarted && reports * INSTRUCTIONS_PER_REPORT >= size + MODULE_COST;
  }

  /** Explores the function with one more entry. It is due if that leads to `wanted`, and is worth its cost. */
  private plan(guest: GuestFunction, entry: Address, wanted: Address): boolean {
    const entries = new Set([entry, ...guest.entries]);
    if (this.profile.threshold > 0 && this.profile.isWarm(guest.start)) entries.add(guest.start);
    const region = new Region(this.sources, guest.start, [...entries]);
    guest.size = region.size;
    if (!region.holds(wanted) || !this.hasPaid(guest)) return false;
    guest.entries.add(entry);
    const starts = [...entries].sort((a, b) => a - b).flatMap((address) => region.blockAt(address) ?? []);
    this.due = { guest, region, starts };
    return true;
  }

  private translate(guest: GuestFunction, region: Region, starts: Block[]): void {
    const { memory } = this;
    if (this.guardedAccesses > 0) guest.care = Math.max(guest.care, Care.AllButStack);
    const code = new BlockWriter(this.sources.reader, guest.care);
    const writer = new FunctionWriter(code, region, starts, guest.usesWindows && guest.care < Care.All);
    const functions = [
      { callee: TRANSLATION, code, exported: true, label: `guest ${guest.start.toString(16)}` },
    ];
    enableBranchHints();
    const module = new WebAssembly.Module(
      encodeModule({ functions, table: writer.links.map(() => Core.untranslated) }),
    );
    const quick = Object.fromEntries(
      [...writer.quickPaths].map(([{ name }, binding]) => [name, binding.quick]),
    );
    const { exports } = new WebAssembly.Instance(module, {
      ...this.imports,
      cpu: this.core,
      quick,
    } as WebAssembly.Imports);

    this.drop(guest);
    if (this.rowsUsed + writer.entries.size > MOST_ENTRIES) this.dropAll();
    const table = exports.table as WebAssembly.Table;
    const pages = new Set<PageNumber>();
    const instructions = new Set<Address>();
    for (const block of region.blocks) {
      for (const { address, next } of block.instructions) {
        pages.add(pageOf(address)).add(pageOf(next - 1));
        instructions.add(address);
      }
    }
    for (const page of pages) memory.watchCode(page);
    for (const { binding, address } of region.blocks) if (binding) pages.add(pageOf(address as Address));
    guest.reports = 0;
    guest.grantsSeen = this.grants;
    this.install(guest, {
      run: exports.run as Exported,
      index: this.freeIndices.pop() ?? this.core.table.grow(1),
      isFull: region.isFull,
      entries: [...writer.entries].map(({ address }) => address as Address),
      instructions,
      windowStarts: writer.windowStarts,
      pages,
      links: writer.links.map((target, index) => ({ table, index, target })),
    });
  }

  private install(guest: GuestFunction, translation: Translation): void {
    guest.translation = translation;
    this.core.table.set(translation.index, translation.run);
    for (const page of translation.pages) addTo(this.byPage, page, guest);
    for (const entry of translation.entries) this.setEntry(entry, guest);
    for (const link of translation.links) {
      addTo(this.callers, link.target, link);
      const callee = this.byEntry.get(link.target)?.translation;
      if (callee) link.table.set(link.index, callee.run);
    }
  }

  private drop(guest: GuestFunction): void {
    const { translation } = guest;
    if (!translation) return;
    guest.translation = undefined;
    this.core.table.set(translation.index, null);
    this.freeIndices.push(translation.index);
    for (const page of translation.pages) this.byPage.get(page)?.delete(guest);
    for (const link of translation.links) this.callers.get(link.target)?.delete(link);
    for (const entry of translation.entries)
      if (this.byEntry.get(entry) === guest) this.setEntry(entry, undefined);
  }

  /** A row of the hash table keeps its key when its translation goes, so the table fills up at last. */
  private dropAll(): void {
    for (const guest of this.functions.values()) this.drop(guest);
    this.memory.bytes.fill(0, ENTRIES, ENTRIES + 8 * 2 ** ENTRIES_BITS);
    this.rowsUsed = 0;
  }

  private setEntry(address: Address, guest: GuestFunction | undefined): void {
    const { words } = this.memory;
    if (guest) this.byEntry.set(address, guest);
    else this.byEntry.delete(address);
    const row = this.core.findEntry(address) >> 2;
    if (words[row] === 0) this.rowsUsed++;
    words[row] = address;
    words[row + 1] = guest?.translation?.index ?? 0;
    const run = guest?.translation?.run ?? this.core.untranslated;
    for (const { table, index } of this.callers.get(address) ?? []) table.set(index, run);
  }
}

function addTo<Key, Item>(sets: Map<Key, Set<Item>>, key: Key, item: Item): void {
  sets.set(key, (sets.get(key) ?? new Set<Item>()).add(item));
}
