import type { Process } from "../../../emu/linux/kernel/process.ts";
import { isLibrarySource, isLibrarySymbol } from "./own-frames.ts";
import type { Place } from "./places.ts";
import { debugInfoOf } from "./stacks.ts";

function hasOwnDebugInfo(process: Process): boolean {
  const [{ elf, bias }] = process.modules.all;
  const main = elf.symbols.find("_Dmain") ?? elf.symbols.find("main");
  return main !== undefined && debugInfoOf(process).locate(main.address + bias)[0].file !== undefined;
}

/** Whether a word is in static or thread-local data that has no declaration which the user could change. */
export function isLibraryData(process: Process, place: Place | undefined): boolean {
  if (place?.module === undefined) return false;
  const { region, declared, module, symbol } = place;
  if (region !== "static-data" && region !== "thread-local") return false;
  if (declared) return isLibrarySource(declared.file);
  if (module !== process.modules.all[0].path || symbol === undefined) return true;
  return isLibrarySymbol(symbol) || hasOwnDebugInfo(process);
}
