// Finds a function that has no symbol, in a shared library.
import { type ElfFile, type Module, SegmentType } from "../../../emu/elf/elf.ts";
import { Access, type Address } from "../../../emu/memory/pages.ts";

/** Version 1 of .eh_frame_hdr, with a count and a table of 32-bit offsets from its own start. */
const FRAME_INDEX_HEADER = "011b033b";

function addressesOf(elf: ElfFile, bytes: Buffer, access: Access): Address[] {
  return elf.loads
    .filter(({ protection }) => protection & access)
    .flatMap(({ address, offset, fileSize }) => {
      const contents = Buffer.from(elf.bytes.buffer, elf.bytes.byteOffset + offset, fileSize);
      const found: Address[] = [];
      for (let at = contents.indexOf(bytes); at >= 0; at = contents.indexOf(bytes, at + 1))
        found.push(address + at);
      return found;
    });
}

/** The start of every function that can be unwound, in ascending order. */
function functionStarts(elf: ElfFile): Address[] {
  const { address = 0, offset = 0, fileSize = 0 } = elf.segment(SegmentType.EhFrameHeader) ?? {};
  const index = Buffer.from(elf.bytes.subarray(offset, offset + fileSize));
  if (index.toString("hex", 0, 4) !== FRAME_INDEX_HEADER) return [];
  const starts: Address[] = [];
  for (let at = 12; at + 8 <= index.length; at += 8) starts.push(address + index.readInt32LE(at));
  return starts;
}

/** Position-independent code takes a text's address as an offset from the global offset table. */
export function functionsUsingText({ elf, bias }: Module, text: string): Address[] {
  const table = elf.sections.named(".got.plt") ?? elf.sections.named(".got");
  const [address] = addressesOf(elf, Buffer.from(text), Access.Read);
  if (!table || address === undefined) return [];
  const operand = Buffer.alloc(4);
  operand.writeInt32LE((address - table.address) | 0);
  const starts = functionStarts(elf);
  const users = addressesOf(elf, operand, Access.Execute).flatMap(
    (use) => starts.findLast((start) => start <= use) ?? [],
  );
  return [...new Set(users)].map((start) => start + bias);
}
