// Finds disguised pointers: addresses that the program keeps in an encoded form.

import { type Address, PAGE_SIZE, pageOf } from "../../../../emu/memory/pages.ts";
import { hex } from "../../../../emu/text.ts";
import { WORD } from "../../../gc/units.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { isVacant, registerWords, type Word, writtenPages } from "../../heap-graph/all-memory.ts";

const MAX_DISGUISES = 64;
const COMMON_MASKS = [0xdeadbeef, 0xcafebabe, 0xfeedface, 0x12345678];

/** Maps each common encoding of the address to its description. If two give one value, the later wins. */
function formsOf(address: Address): Map<number, string> {
  const forms = new Map<number, string>();
  const add = (value: number, form: string): unknown => forms.set(value | 0, form);
  const masks = [...COMMON_MASKS, ...Array.from({ length: 254 }, (_, byte) => (byte + 1) * 0x01010101)];
  for (const mask of masks) add(address ^ mask, `XORed with ${hex(mask)}`);
  for (let tag = 1; tag < 256; tag++) add(address ^ (tag << 24), "tagged in its high bits");
  for (let bits = 1; bits <= 4; bits++) {
    for (let tag = 0; tag < 1 << bits; tag++) {
      add((address >>> bits) | (tag << (32 - bits)), `shifted right by ${bits}`);
      add((address << bits) | tag, `shifted left by ${bits}`);
    }
  }
  add(Buffer.from(Uint32Array.of(address).buffer).readInt32BE(), "with its bytes reversed");
  add(-address, "negated");
  add(~address, "complemented");
  forms.delete(address | 0);
  return forms;
}

/** The aligned words and registers that hold an encoding of one of the addresses, and are not valid pointers. */
export function findDisguises(hosted: Hosted, addresses: Address[]): (Word & { form: string })[] {
  const { memory } = hosted.process;
  const forms = new Map(addresses.flatMap((address) => [...formsOf(address)]));
  const formOf = (value: number): string | undefined => {
    const form = forms.get(value | 0);
    return form !== undefined && !memory.isMapped(pageOf(value)) ? form : undefined;
  };
  const found = registerWords(hosted).flatMap((word) => {
    const form = formOf(word.value);
    return form ? { ...word, form } : [];
  });
  for (const page of writtenPages(hosted)) {
    for (let at = page; at < page + PAGE_SIZE && found.length < MAX_DISGUISES; at += WORD) {
      const value = memory.words[at >>> 2];
      const form = value !== 0 && formOf(value);
      if (form && !isVacant(hosted, at)) found.push({ address: at, value: value >>> 0, form });
    }
  }
  return found;
}
