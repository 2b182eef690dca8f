import { type ElfFile, SegmentType } from "../elf/elf.ts";
import { Reader, unlessDamaged } from "../elf/reader.ts";
import type { SectionTable } from "../elf/sections.ts";
import type { Address } from "../memory/pages.ts";
import { separateDebugSections } from "./debug-link.ts";
import { Dwarf, type Variable } from "./dwarf/dwarf.ts";
import { covers, type Range, RangeIndex, shifted, without } from "./ranges.ts";
import { SymbolIndex } from "./symbol-index.ts";
import { pointerRanges } from "./types.ts";
import { CallFrames, readPointer } from "./unwind/call-frames.ts";
import { analyseCode } from "./unwind/code-analysis.ts";
import { rulesBeforeAdjustment, stubRules } from "./unwind/omissions.ts";
import type { FrameRules } from "./unwind/rules.ts";
import { signalReturnRules } from "./unwind/signal-return.ts";

function lazy<T>(make: () => T): () => T {
  let made: { value: T } | undefined;
  return () => {
    made ??= { value: make() };
    return made.value;
  };
}

/** One ELF file's symbols, DWARF and unwind tables, by unbiased address. Each is read on first use. */
export class FileInfo {
  readonly symbols = lazy(() => {
    const { tables, stripped } = this.elf.symbols;
    const separate = stripped ? this.debugSections().symbols() : undefined;
    return new SymbolIndex(separate ? [separate] : tables, this.elf.sections.all);
  });
  readonly dwarf = lazy(() => new Dwarf(this.debugSections(), this.path));
  readonly statics = lazy(
    () => new RangeIndex(this.globalsIn("memory").filter(({ start }) => start > 1 && this.contains(start))),
  );
  readonly threadLocals = lazy(
    () => new RangeIndex(this.globalsIn("thread-local").map((each) => this.inTlsBlock(each))),
  );

  private readonly ehFrame = lazy(() => this.readEhFrame());
  private readonly debugFrame = lazy(
    () => new CallFrames(this.debugSections().contents(".debug_frame") ?? new Uint8Array()),
  );
  private readonly debugSections = lazy((): SectionTable => {
    const { sections } = this.elf;
    if (sections.named(".debug_info")) return sections;
    return separateDebugSections(this.path, sections) ?? sections;
  });

  constructor(
    private readonly elf: ElfFile,
    private readonly path: string,
  ) {}

  contains(address: Address): boolean {
    return this.elf.loads.some((load) => address >= load.address && address < load.address + load.memorySize);
  }

  /** How to unwind from `eip`, from the best source that the file has. */
  rulesAt(eip: Address, isCaller: boolean): FrameRules | undefined {
    // After a call that never returns, the next byte belongs to another function.
    const pc = isCaller ? eip - 1 : eip;
    const code = this.elf.bytesFrom(eip) ?? new Uint8Array();
    return (
      signalReturnRules(code) ??
      this.rulesFromCode(pc, this.ehFrame()?.undescribedAt(pc)) ??
      (isCaller ? undefined : rulesBeforeAdjustment(code, (size) => this.rulesFromTables(pc + size))) ??
      this.rulesFromTables(pc) ??
      this.rulesFromCode(pc, this.functionAt(pc)) ??
      (isCaller ? undefined : stubRules(code))
    );
  }

  /** The static data whose declared types leave no room for a pointer. */
  pointerFreeRanges(): Range[] {
    const variables = this.statics().ranges.filter(({ type, offset }) => type.size > 0 && offset === 0);
    // Two variables may share an address, and either may be the one in use.
    const mayPoint = this.statics().ranges.flatMap((variable) => {
      const { type, offset, start } = variable;
      const ranges = type.size > 0 && offset === 0 ? unlessDamaged(() => pointerRanges(type)) : undefined;
      return ranges ? shifted(ranges, start) : [variable];
    });
    // If a variable is larger than its symbol, its type cannot be trusted.
    const trusted = variables.filter(({ start, end }) => {
      const symbol = this.symbols().at(start);
      return !symbol || covers({ start: symbol.address, end: symbol.address + symbol.size }, end - 1);
    });
    return without(trusted, mayPoint);
  }

  private globalsIn(space: Variable["space"]): Variable[] {
    return this.dwarf().globals.filter((global) => global.space === space);
  }

  /** In a split unit, GCC gives a thread-local variable's address in the image of TLS, and not its offset. */
  private inTlsBlock(variable: Variable): Variable {
    const { address = 0, memorySize = 0 } = this.elf.tls ?? {};
    if (variable.start < Math.max(address, memorySize)) return variable;
    return { ...variable, start: variable.start - address, end: variable.end - address };
  }

  private rulesFromTables(pc: Address): FrameRules | undefined {
    return this.ehFrame()?.rulesAt(pc) ?? this.debugFrame().rulesAt(pc);
  }

  private functionAt(pc: Address): Range | undefined {
    const symbol = this.symbols().at(pc);
    // The cold part of a function is entered with the frame already built.
    if (!symbol || /\.cold\b/.test(symbol.name)) return undefined;
    return { start: symbol.address, end: symbol.address + symbol.size };
  }

  private rulesFromCode(pc: Address, extent: Range | undefined): FrameRules | undefined {
    const code = extent && this.elf.bytesFrom(extent.start)?.subarray(0, extent.end - extent.start);
    return code && analyseCode(code, extent.start, pc);
  }

  private readEhFrame(): CallFrames | undefined {
    const section = this.elf.sections.named(".eh_frame");
    const address = section?.address ?? unlessDamaged(() => this.ehFrameFromHeader());
    if (address === undefined) return undefined;
    const bytes = this.elf.bytesFrom(address)?.subarray(0, section?.size);
    return bytes && new CallFrames(bytes, address);
  }

  private ehFrameFromHeader(): Address | undefined {
    const header = this.elf.segment(SegmentType.EhFrameHeader);
    const bytes = header && this.elf.bytesFrom(header.address);
    return bytes && readPointer(new Reader(bytes, 4), bytes[1], header.address);
  }
}
