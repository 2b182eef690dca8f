import { ElfFile, isElf, type Module } from "../../elf/elf.ts";
import { GcemuError } from "../../failure.ts";
import { Access, type Address, pageDown } from "../../memory/pages.ts";
import { textOfPath } from "../files/path.ts";
import type { RegularFile } from "../files/regular-file.ts";

/** The start of a module's code. The module counts as loaded for as long as that stays mapped. */
function codeStartOf({ elf, bias }: Module): Address {
  return bias + (elf.loads.find(({ protection }) => protection & Access.Execute) ?? elf.loads[0]).address;
}

/** The ELF files whose code is in memory, in the order of their loading. The program is first. */
export class Modules {
  /** One array for the whole run, so a reference to it stays current. */
  readonly all: Module[] = [];

  at(address: Address): Module | undefined {
    return this.all.find(({ elf, bias }) =>
      elf.loads.some(
        (load) => address >= bias + load.address && address < bias + load.address + load.memorySize,
      ),
    );
  }

  /** Call this when part of a file has been mapped as code. Returns the module, if the mapping loads one. */
  recognize(file: RegularFile, address: Address, offset: number): Module | undefined {
    const elf = parse(file);
    const code = elf?.loads.find(({ protection }) => protection & Access.Execute);
    if (!elf || !code || pageDown(code.offset) !== offset) return undefined;
    const module = { path: textOfPath(file.name), elf, bias: address - pageDown(code.address) };
    this.all.push(module);
    return module;
  }

  /** Removes and returns the modules whose code starts in a range that is being unmapped. */
  removeWithin(start: Address, end: Address): Module[] {
    const removed = this.all.filter((module) => codeStartOf(module) >= start && codeStartOf(module) < end);
    for (const module of removed) this.all.splice(this.all.indexOf(module), 1);
    return removed;
  }
}

function parse(file: RegularFile): ElfFile | undefined {
  try {
    return isElf(file.forMapping().load(0, 4)) ? new ElfFile(file.contents(), file.name) : undefined;
  } catch (error) {
    if (error instanceof GcemuError) return undefined;
    throw error;
  }
}
