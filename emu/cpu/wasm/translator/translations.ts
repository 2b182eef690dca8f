import type { Memory } from "../../../memory/memory.ts";
import { type Address, type PageNumber, pageOf } from "../../../memory/pages.ts";
import type { CoreExports } from "../interfaces.ts";
import { Detour, RUNNING, State } from "../state.ts";
import type { Traps } from "../traps.ts";
import { Care, type Caution } from "./checks.ts";
import { compile, type Translation } from "./compile.ts";
import { InstructionReader } from "./instruction.ts";
import { Linker } from "./linker.ts";
import { HOT_AFTER, type Profile } from "./profile.ts";
import { Region, type Sources } from "./region.ts";

/**
 * Translating an instruction costs as much as interpreting thousands. So a function must be reported hot
 * once for every so many of its instructions, and its module counts as some more.
 */
const INSTRUCTIONS_PER_REPORT = 8;
const MODULE_COST = 24;
/** The first translation costs much more: it builds the instruction table, and runs cold. */
const FIRST_COST = 600;
const LONGEST_DELAY = 2 ** 16;

/** What is remembered of a guest function from one translation to the next. */
class GuestFunction implements Caution {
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

/** Decides what to translate and when, and what has become stale. */
export class Translations {
  /** Accesses that `Memory.permit` let through: by filling in the permission table, and despite a guard. */
  grants = 0;
  guardedAccesses = 0;

  private readonly sources: Sources;
  private readonly functions = new Map<Address, GuestFunction>();
  private readonly linker: Linker;
  private reports = 0;
  private due: { guest: GuestFunction; region: Region } | undefined;

  constructor(
    private readonly memory: Memory,
    core: CoreExports,
    private readonly imports: WebAssembly.Imports,
    private readonly profile: Profile,
    traps: Traps,
  ) {
    this.sources = { reader: new InstructionReader(memory, core), profile, traps };
    this.linker = new Linker(memory, core);
  }

  /** The interpreter has often started a block at the address. Returns whether a translation is due. */
  hot(address: Address): boolean {
    const { profile, linker } = this;
    // What a function's translation lacks goes into another if that one is full, or would be made over and over.
    const earlier = linker.translationOf(profile.functionAround(address));
    if (earlier && (earlier.isFull || profile.threshold === 0)) profile.noteFunction(address);
    const guest = this.functionAt(profile.functionAround(address));
    guest.reports++;
    this.reports++;
    if (!this.hasPaid(guest)) return false;
    // An entry in the middle makes for worse code, so it takes a second time to add one.
    const needsEntry =
      !profile.isWarm(guest.start) ||
      profile.threshold === 0 ||
      linker.translationOf(guest.start)?.instructions.has(address);
    if (!needsEntry && this.plan(guest, guest.start, address)) return true;
    return this.hasPaid(guest) && this.plan(guest, address, address);
  }

  /** Translated code has often left the instruction at the address to the interpreter. Returns as `hot` does. */
  detoured(address: Address): boolean {
    const { threshold } = this.profile;
    for (const start of this.linker.functionsOn(pageOf(address))) {
      const guest = this.functionAt(start);
      const { instructions, windowStarts, entries } = this.linker.translationOf(start) as Translation;
      if (!instructions.has(address) || guest.care === Care.All) continue;
      // The first touch of each page takes a detour too, and is no reason to change.
      const explained = this.grants - guest.grantsSeen >= threshold / 8;
      guest.grantsSeen = this.grants;
      if (explained) continue;
      guest.reports++;
      if (!this.hasPaid(guest)) continue;
      if (windowStarts.has(address)) guest.usesWindows = false;
      else guest.care++;
      return this.plan(guest, entries[0], entries[0]);
    }
    return false;
  }

  /** Makes the translation that is due, if one is. That needs room on the host's stack. */
  catchUp(): void {
    if (!this.due) return;
    const { guest, region } = this.due;
    this.due = undefined;
    if (this.guardedAccesses > 0) guest.care = Math.max(guest.care, Care.AllButStack);
    guest.reports = 0;
    guest.grantsSeen = this.grants;
    this.linker.install(guest.start, compile(region, guest, this.sources.reader, this.imports));
  }

  /** The page's code has changed. */
  rewritten(page: PageNumber): void {
    this.profile.rewrittenPages.add(page);
    for (const start of this.linker.functionsOn(page)) {
      const guest = this.functionAt(start);
      guest.reports = -guest.delay;
      guest.delay = Math.min(2 * guest.delay, LONGEST_DELAY);
      guest.entries.clear();
    }
    this.invalidate(page);
  }

  invalidate(page: PageNumber): void {
    const { words } = this.memory;
    for (const start of this.linker.functionsOn(page)) this.linker.drop(start);
    if (words[State.Exit >> 2] === RUNNING) words[State.Exit >> 2] = Detour.Unwind;
  }

  private functionAt(start: Address): GuestFunction {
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
    this.due = { guest, region };
    return true;
  }
}
