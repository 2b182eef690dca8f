// SHIM
export * from "./retention/measure.ts";
