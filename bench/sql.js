import { readFileSync } from 'node:fs'

/** The text of a file in this folder, with its `${VARIABLES}` filled in. */
export function readSql(path, variables) {
  const sql = readFileSync(new URL(path, import.meta.url), 'utf8')
  return variables ? sql.replace(/\$\{(\w+)\}/g, (_, name) => variables[name]) : sql
}

/** Each query of a file by its name, which the comment above it gives. */
export const readQueries = (path) =>
  Object.fromEntries([...readSql(path).matchAll(/^-- (\w+):.*\n([^]*?);$/gm)].map(([, name, sql]) => [name, sql]))

export const flinkSettings = (variables) => readSql('flink.sql', variables)
