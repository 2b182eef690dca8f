// SHIM
export * from "../elf/elf.ts";
