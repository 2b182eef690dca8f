import type { Address } from "../../../memory/pages.ts";
import type { Compiled } from "../translator/compile.ts";
import { CacheFolder } from "./cache-folder.ts";

/** Each module takes mappings in the host, so idle programs are forgotten beyond these totals. */
const MAX_IDLE_TRANSLATIONS = 8000;
const MAX_IDLE_PROGRAMS = 32;

/** A function has two translations at most: one for runs with guards, and one for those without. */
interface Variant {
  compiled: Compiled;
  isGuarded: boolean;
}

/** In the order of their latest use. */
const programs = new Map<string, ProgramCache>();

/** The translations of one program at one layout. Its processes and its replays share them, as do later runs. */
export class ProgramCache {
  private readonly variants = new Set<Variant>();
  private readonly byEntry = new Map<Address, Variant[]>();
  private readonly used = new WeakSet<Compiled>();
  private users = 0;
  private isChanged = false;
  private isOutdated = false;

  private constructor(
    private readonly name: string,
    private readonly folder: CacheFolder | undefined,
  ) {
    for (const variant of (folder?.read(name) as Variant[] | undefined) ?? []) this.insert(variant);
  }

  /** The caller must `release` it. */
  static open(name: string, folder: string | undefined): ProgramCache {
    const key = `${folder} ${name}`;
    const cache = programs.get(key) ?? new ProgramCache(name, folder ? new CacheFolder(folder) : undefined);
    programs.delete(key);
    programs.set(key, cache);
    cache.users++;
    return cache;
  }

  get entries(): Iterable<Address> {
    return this.byEntry.keys();
  }

  /** Those that can be entered at the address, with the ones that suit the run first. */
  candidatesAt(address: Address, isGuarded: boolean): Compiled[] {
    const misfit = (variant: Variant): number => Number(variant.isGuarded !== isGuarded);
    const variants = this.byEntry.get(address)?.toSorted((a, b) => misfit(a) - misfit(b));
    return variants?.map(({ compiled }) => compiled) ?? [];
  }

  /** Adds a translation, in place of the one that it succeeds. */
  add(compiled: Compiled, isGuarded: boolean): void {
    for (const old of compiled.entries.flatMap((entry) => this.byEntry.get(entry) ?? [])) {
      if (old.compiled.start === compiled.start && old.isGuarded === isGuarded) this.remove(old);
    }
    this.insert({ compiled, isGuarded });
    this.noteUse(compiled);
    this.noteChange();
  }

  noteUse(compiled: Compiled): void {
    this.used.add(compiled);
  }

  noteChange(): void {
    this.isChanged = true;
  }

  /** The guest's code differs from that of a translation, as after the program is built again. */
  noteOutdated(): void {
    this.isOutdated = true;
  }

  /** The last user's release saves what has changed. */
  release(): void {
    if (--this.users > 0) return;
    if (this.isChanged) {
      const kept = [...this.variants].filter(({ compiled }) => !this.isOutdated || this.used.has(compiled));
      this.folder?.write(this.name, kept);
    }
    this.isChanged = false;
    let [count, translations] = [0, 0];
    for (const [key, { users, variants }] of [...programs].reverse()) {
      if (users > 0) continue;
      translations += variants.size;
      if (++count > MAX_IDLE_PROGRAMS || translations > MAX_IDLE_TRANSLATIONS) programs.delete(key);
    }
  }

  private insert(variant: Variant): void {
    this.variants.add(variant);
    for (const entry of variant.compiled.entries)
      this.byEntry.set(entry, [variant, ...(this.byEntry.get(entry) ?? [])]);
  }

  private remove(variant: Variant): void {
    this.variants.delete(variant);
    for (const entry of variant.compiled.entries) {
      const others = this.byEntry.get(entry)?.filter((other) => other !== variant) ?? [];
      if (others.length > 0) this.byEntry.set(entry, others);
      else this.byEntry.delete(entry);
    }
  }
}
