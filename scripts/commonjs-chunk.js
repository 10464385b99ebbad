// esbuild splits a bundle only into ES modules, and there it declares every top-level name with `var`. V8 takes such a name
// for a variable in an ES module, and for a constant in a CommonJS one, which makes hot code a tenth faster. CommonJS also
// loads sooner. So each chunk's imports and exports are rewritten, in place, so that its source map still fits.

/** It is one line, since esbuild counts a banner's lines in the source map. */
export const BANNER = [
  "'use strict';",
  "const moduleUrl = require('node:url').pathToFileURL(__filename).href;",
  'const importChunk = async (name) => require(name);',
].join(' ')

/** These are all the forms that esbuild writes. Any other would be a syntax error when the chunk is loaded. */
export function toCommonJs(chunk) {
  const bindings = (names) => names.replace('* as ', '').replaceAll(' as ', ': ')
  const properties = (names) => names.replace(/(\S+) as ([^\s,]+)/g, '$2: $1')
  return chunk
    .replace(/^import ([^";]+) from (".+");$/gm, (_, names, from) => `const ${bindings(names)} = require(${from});`)
    .replace(/^import (".+");$/gm, 'require($1);')
    .replace(/\bimport\((?="\.\/[^"]+"\))/g, 'importChunk(')
    .replace(/^export (\{[^}]*\});$/m, (_, names) => `module.exports = ${properties(names)};`)
}
