// SHIM
export * from "../elf/symbols.ts";
