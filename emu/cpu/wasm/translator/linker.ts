import type { Memory } from "../../../memory/memory.ts";
import type { Address, PageNumber } from "../../../memory/pages.ts";
import type { InterpreterExports } from "../interfaces.ts";
import type { BlockCache } from "../interpreter/block-cache.ts";
import type { Link, Translation } from "./translation.ts";

/** Each module takes mappings in the host, and Linux allows a process 65,530. */
const MAX_TRANSLATIONS = 16_000;

interface Installed {
  translation: Translation;
  /** Its place in the interpreter's table. */
  index: number;
}

/** Lets the dispatcher and other translations reach a translation. The key is the guest function's start. */
export class Linker {
  private readonly installed = new Map<Address, Installed>();
  private readonly byEntry = new Map<Address, Installed>();
  private readonly byPage = new Map<PageNumber, Set<Address>>();
  private readonly callers = new Map<Address, Set<Link>>();
  private readonly freeIndices: number[] = [];

  constructor(
    private readonly memory: Memory,
    private readonly interpreter: InterpreterExports,
    private readonly blocks: BlockCache,
  ) {}

  translationOf(start: Address): Translation | undefined {
    return this.installed.get(start)?.translation;
  }

  get all(): Translation[] {
    return [...this.installed.values()].map(({ translation }) => translation);
  }

  /** The functions whose translations depend on the page. */
  functionsOn(page: PageNumber): Iterable<Address> {
    return this.byPage.get(page) ?? [];
  }

  install(start: Address, translation: Translation): void {
    this.drop(start);
    if (this.installed.size >= MAX_TRANSLATIONS) for (const other of this.installed.keys()) this.drop(other);
    const installed = { translation, index: this.freeIndices.pop() ?? this.interpreter.table.grow(1) };
    this.installed.set(start, installed);
    this.interpreter.table.set(installed.index, translation.run);
    for (const page of translation.pages) {
      addTo(this.byPage, page, start);
      if (this.memory.isMapped(page)) this.memory.watchCode(page);
    }
    for (const entry of translation.compiled.entries) this.setEntry(entry, installed);
    for (const link of translation.links) {
      addTo(this.callers, link.target, link);
      const callee = this.byEntry.get(link.target);
      if (callee) link.table.set(link.index, callee.translation.run);
    }
  }

  drop(start: Address): void {
    const installed = this.installed.get(start);
    if (!installed) return;
    const { translation, index } = installed;
    this.installed.delete(start);
    this.interpreter.table.set(index, null);
    this.freeIndices.push(index);
    for (const page of translation.pages) this.byPage.get(page)?.delete(start);
    for (const link of translation.links) this.callers.get(link.target)?.delete(link);
    for (const entry of translation.compiled.entries) {
      if (this.byEntry.get(entry) === installed) this.setEntry(entry, undefined);
    }
  }

  private setEntry(address: Address, installed: Installed | undefined): void {
    if (installed) this.byEntry.set(address, installed);
    else this.byEntry.delete(address);
    this.blocks.setTranslation(address, installed?.index ?? 0);
    const run = installed?.translation.run ?? this.interpreter.untranslated;
    for (const { table, index } of this.callers.get(address) ?? []) table.set(index, run);
  }
}

function addTo<Key, Item>(sets: Map<Key, Set<Item>>, key: Key, item: Item): void {
  sets.set(key, (sets.get(key) ?? new Set<Item>()).add(item));
}
