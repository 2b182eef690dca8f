// SHIM
export * from "./blocks/attr.ts";
