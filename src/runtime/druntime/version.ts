// Tells druntime's versions apart by their symbols, and refuses those that cannot be hosted.
import type { Module } from "../../../emu/elf/elf.ts";
import { type ElfSymbol, SymbolType } from "../../../emu/elf/symbols.ts";
import { GcemuError } from "../../../emu/failure.ts";
import { printable } from "../../../emu/text.ts";

/**
 * ProtoGC is the placeholder that druntime uses until the first allocation. Its methods mirror the collector's
 * interface, and its vtable keeps them in every executable, whatever else the linker drops.
 */
export const PLACEHOLDER_MODULE = "_D4core8internal2gc4impl5proto";
/** The start of the name of a thunk, by which a call through an interface reaches a method. */
export const THUNK = "_DT";

const KNOWN_METHODS = new Set(
  `Dtor transferRangesAndRoots enable disable collect collectNoStack minimize getAttr setAttr clrAttr malloc
  qalloc calloc realloc extend reserve free addrOf sizeOf query stats profileStats addRoot removeRoot rootIter
  rootsApply addRange removeRange rangeIter rangesApply runFinalizers inFinalizer allocatedInCurrentThread
  getArrayUsed expandArrayUsed reserveArrayCapacity shrinkArrayUsed initThread cleanupThread`.split(/\s+/),
);
/** From 2.112 every thread calls these on the placeholder. They neither allocate nor look at the heap. */
const THREAD_METHODS = ["initThread", "cleanupThread"];

/** What a hosted collector calls, or must replace. No link drops one, unless it has inlined it. */
const NEEDED = [
  ...["gc_malloc", "gc_calloc", "gc_qalloc", "gc_addRange", "gc_term", "rt_finalizeFromGC"],
  ...["rt_hasFinalizerInSegment", "thread_suspendAll", "thread_resumeAll", "thread_scanAll"],
];

export interface Version {
  /** As exactly as the symbols tell it. */
  name: string;
  /** From 2.109. */
  scansStacksAtExit: boolean;
  /** From 2.111 the collector keeps each array's length, and each struct's TypeInfo. */
  keepsArrays: boolean;
  /** 2.111 alone miscounts as it expands an array, and so moves arrays that the others grow in place. */
  miscountsExpansion: boolean;
  /** gdc returns a slice as it does a struct. LDC and DMD return it in eax and edx. */
  returnsSliceInMemory: boolean;
}

function methodName({ name }: ElfSymbol): string {
  const [, length, rest = ""] = /7ProtoGC(\d+)(.*)/.exec(name) ?? [];
  return rest.slice(0, Number(length));
}

function methodsIn({ elf }: Module, prefix: string): ElfSymbol[] {
  return elf.symbols
    .withPrefix(prefix)
    .filter((symbol) => symbol.type === SymbolType.Function && /^[^_]/.test(methodName(symbol)));
}

export function hasDruntime(module: Module): boolean {
  const { symbols } = module.elf;
  const hasEntryPoints = symbols.find("gc_qalloc") && symbols.find("rt_finalizeFromGC");
  return Boolean(hasEntryPoints) || methodsIn(module, PLACEHOLDER_MODULE).length > 0;
}

export function refuse(module: Module, version: string, why: string, otherWay: string): never {
  const message = `${module.path} has druntime ${version}, ${why}. ${otherWay}, or run it with --gc own.`;
  throw new GcemuError(printable(message));
}

/** Throws a GcemuError if the module's druntime cannot be hosted. */
export function versionOf(module: Module): Version {
  const { symbols } = module.elf;
  const methods = new Set(methodsIn(module, PLACEHOLDER_MODULE).map(methodName));
  const rebuild = "Build it with a compiler that has 2.100 to 2.113";
  if (methods.size === 0) refuse(module, "from before 2.100", "which gcemu cannot host", rebuild);
  const unknown = [...methods].find((method) => !KNOWN_METHODS.has(method));
  if (unknown) refuse(module, "from after 2.113", `whose collector's ${unknown} gcemu cannot host`, rebuild);

  const scansStacksAtExit = !methods.has("collectNoStack");
  const keepsArrays = methods.has("expandArrayUsed");
  const is2111 = keepsArrays && !methods.has("initThread");
  const newer = is2111 ? "2.111" : "2.112 or 2.113";
  const name = keepsArrays ? newer : scansStacksAtExit ? "2.109 or 2.110" : "2.100 to 2.108";
  const missing = NEEDED.find((needed) => !symbols.find(needed));
  if (missing) refuseWithout(module, name, missing);
  const returnsSliceInMemory = symbols.find("__gdc_personality_v0") !== undefined;
  return { name, scansStacksAtExit, keepsArrays, miscountsExpansion: is2111, returnsSliceInMemory };
}

export function refuseWithout(module: Module, version: string, symbol: string): never {
  const otherWay = module.elf.symbols.stripped
    ? "It is stripped: link it without -s"
    : "Link it with a druntime that is not optimised at link time";
  return refuse(module, version, `but not its ${symbol}, which a hosted collector needs`, otherWay);
}

/**
 * The placeholder's methods that would answer in place of the hosted collector, by symbol. One that shares its
 * address with another function, as empty ones may, is left out.
 */
export function placeholderMethods(module: Module): Map<string, string> {
  const methods = [PLACEHOLDER_MODULE, THUNK]
    .flatMap((prefix) => methodsIn(module, prefix))
    .filter((symbol) => !THREAD_METHODS.includes(methodName(symbol)));
  const names = new Set(methods.map(({ name }) => name));
  const addresses = new Set(methods.map(({ address }) => address));
  for (const table of module.elf.symbols.tables) {
    for (let index = 0; index < table.count; index++) {
      if (!addresses.has(table.addressOf(index)) || table.typeOf(index) !== SymbolType.Function) continue;
      if (!names.has(table.at(index).name)) addresses.delete(table.addressOf(index));
    }
  }
  const unshared = methods.filter(({ address }) => addresses.has(address));
  return new Map(unshared.map((symbol) => [symbol.name, methodName(symbol)]));
}
