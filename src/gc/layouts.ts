// SHIM
export * from "./blocks/layouts.ts";
