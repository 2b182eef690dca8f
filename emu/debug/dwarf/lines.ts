// The line table of a unit: DWARF 5, section 6.2.
import { posix } from "node:path";
import { damaged, Reader, unlessDamaged } from "../../elf/reader.ts";
import type { Address } from "../../memory/pages.ts";
import { lastAtMost, type Range, RangeIndex } from "../ranges.ts";
import { Attribute } from "./constants.ts";
import { readForm } from "./forms.ts";
import { wasLinked } from "./lists.ts";
import type { Unit } from "./units.ts";

enum Opcode {
  Extended,
  Copy,
  AdvancePc,
  AdvanceLine,
  SetFile,
  ConstantAddPc = 8,
  FixedAdvancePc,
}

enum Extended {
  EndSequence = 1,
  SetAddress,
}

enum Content {
  Path = 1,
  Directory,
}

export interface SourceLine {
  file: string;
  line: number;
}

/** Rows for one stretch of code, as parallel arrays. */
interface Rows {
  addresses: Address[];
  files: number[];
  lines: number[];
}

interface Name {
  path: string;
  directory: number;
}

/** What the header says of how the program is encoded. */
interface Encoding {
  instructionSize: number;
  lineBase: number;
  lineRange: number;
  /** How many operands each standard opcode takes, from opcode 1 on. */
  operands: Uint8Array;
}

function within(directory: string, path: string): string {
  return posix.isAbsolute(path) ? posix.normalize(path) : posix.join(directory, path);
}

/** Before DWARF 5, entry 0 of both tables is the unit's own, and is left out. */
function readOldNames(reader: Reader, areFiles: boolean): Name[] {
  const names = [{ path: "", directory: 0 }];
  for (let path = reader.string(); path !== ""; path = reader.string()) {
    const [directory] = areFiles ? [reader.uleb(), reader.uleb(), reader.uleb()] : [0];
    names.push({ path, directory });
  }
  return names;
}

function readNames(reader: Reader, unit: Unit): Name[] {
  const formats = Array.from({ length: reader.u8() }, () => [reader.uleb(), reader.uleb()]);
  const count = reader.uleb();
  if (count > reader.bytes.length - reader.at) damaged(`${count} file names`);
  return Array.from({ length: count }, () => {
    const name = { path: "", directory: 0 };
    for (const [content, form] of formats) {
      const raw = readForm(reader, form);
      if (content === Content.Path) name.path = unit.text({ form, raw }) ?? "";
      if (content === Content.Directory) name.directory = Number(raw);
    }
    return name;
  });
}

/** Runs the program up to the end of a sequence, whose last row is just past its code. */
function readSequence(reader: Reader, { instructionSize, lineBase, lineRange, operands }: Encoding): Rows {
  const rows: Rows = { addresses: [], files: [], lines: [] };
  let address = 0;
  let file = 1;
  let line = 1;
  const addRow = (): void => {
    rows.addresses.push(address);
    rows.files.push(file);
    rows.lines.push(line);
  };
  const special = (opcode: number): number => opcode - operands.length - 1;
  const advanceOf = (opcode: number): number => Math.floor(special(opcode) / lineRange) * instructionSize;
  for (;;) {
    const opcode = reader.u8();
    if (special(opcode) >= 0) {
      address += advanceOf(opcode);
      line += lineBase + (special(opcode) % lineRange);
      addRow();
    } else if (opcode === Opcode.Extended) {
      const instruction = new Reader(reader.take(reader.uleb()));
      const extended = instruction.u8();
      if (extended === Extended.SetAddress) address = instruction.u32();
      if (extended === Extended.EndSequence) break;
    } else if (opcode === Opcode.Copy) addRow();
    else if (opcode === Opcode.AdvancePc) address += reader.uleb() * instructionSize;
    else if (opcode === Opcode.AdvanceLine) line += reader.sleb();
    else if (opcode === Opcode.SetFile) file = reader.uleb();
    else if (opcode === Opcode.ConstantAddPc) address += advanceOf(255);
    else if (opcode === Opcode.FixedAdvancePc) address += reader.u16();
    else for (let left = operands[opcode - 1]; left > 0; left--) reader.uleb();
  }
  addRow();
  return rows;
}

export class LineTable {
  private readonly files: string[];
  private readonly sequences: RangeIndex<Range & Rows>;

  constructor(unit: Unit) {
    const reader = new Reader(
      unit.file.section("line"),
      unit.root.offsetOf(Attribute.StatementList),
    ).record();
    const version = reader.u16();
    // The sizes of an address and of a segment selector.
    if (version >= 5) reader.take(2);
    const header = reader.record();
    const instructionSize = header.u8();
    // The operations in an instruction, and whether a row starts a statement.
    header.take(version >= 4 ? 2 : 1);
    const lineBase = header.s8();
    const lineRange = header.u8() || damaged("a line range of 0");
    const operands = header.take((header.u8() || damaged("an opcode base of 0")) - 1);

    const compilationDirectory = unit.root.text(Attribute.CompilationDirectory) ?? "";
    const directories = version >= 5 ? readNames(header, unit) : readOldNames(header, false);
    const files = version >= 5 ? readNames(header, unit) : readOldNames(header, true);
    this.files = files.map(({ path, directory }) =>
      within(
        directory === 0
          ? compilationDirectory
          : within(compilationDirectory, directories[directory]?.path ?? ""),
        path,
      ),
    );

    const sequences: (Range & Rows)[] = [];
    unlessDamaged(() => {
      while (!reader.done) {
        const rows = readSequence(reader, { instructionSize, lineBase, lineRange, operands });
        sequences.push({ ...rows, start: rows.addresses[0], end: rows.addresses[rows.addresses.length - 1] });
      }
    });
    this.sequences = new RangeIndex(sequences.filter(wasLinked));
  }

  at(address: Address): SourceLine | undefined {
    const sequence = this.sequences.find(address);
    if (!sequence) return undefined;
    const row = lastAtMost(sequence.addresses, address);
    return this.sourceLine(sequence.files[row], sequence.lines[row]);
  }

  /** Line 0 marks code that has no source line. */
  sourceLine(fileIndex = -1, line = 0): SourceLine | undefined {
    const file = this.files[fileIndex];
    return file && line > 0 ? { file, line } : undefined;
  }
}
