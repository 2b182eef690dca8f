// SHIM
export * from "../kernel/suspension.ts";
