// Which branch of the table's union a written value belongs to. The union may have gained branches since, or not have
// been a union at all.
import { avroName, type AvroType, branchNames, presentBranches } from '../../../shared/avro/schema.js'
import type { Field } from '../../../shared/types/sql-type.js'

/** What Avro lets a reader take for a written type, the nearest first. */
const PROMOTIONS: Partial<Record<AvroType['kind'], readonly string[]>> = {
  int: ['long', 'float', 'double'],
  long: ['float', 'double'],
  float: ['double'],
  string: ['bytes'],
  bytes: ['string'],
}

/** The field of a union's ROW that takes a written branch, and the branch of the table's own schema for it. */
export interface Branch {
  readonly name: string
  readonly expected?: AvroType
}

/**
 * For each written branch that is not null, where it goes in a ROW that has a field for each branch of a union.
 * Undefined if the ROW is not such a one, but holds the fields of the written records themselves.
 */
export function matchBranches(
  written: AvroType,
  row: readonly Field[],
  expected: AvroType | undefined,
): (Branch | undefined)[] | undefined {
  const branches = presentBranches(written)
  const names = row.map(({ name }) => name)
  const own = expected ? presentBranches(expected) : []
  const ownNames = expected ? branchNames(expected) : []
  if (own.length > 1 && names.length > 0 && names.every((name) => ownNames.includes(name))) {
    return branches.map((branch) => {
      const match = resolve(branch, own)
      return match && { name: ownNames[own.indexOf(match)], expected: match }
    })
  }
  const writtenNames = branchNames(written)
  const found = branches.map((branch, i) =>
    [writtenNames[i], ...spellings(branch)].find((name) => names.includes(name)),
  )
  const isMember = (name: string): boolean =>
    branches.some((branch) => branch.kind === 'record' && branch.fields.some((field) => field.name === name))
  const namesBranches = branches.length > 1 && names.length > 0 && names.every((name) => writtenNames.includes(name))
  const hasMoreBranches = own.length !== 1 && found.some(Boolean) && !names.some(isMember)
  if (!namesBranches && !hasMoreBranches) return undefined
  return found.map((name, i) => ({ name: name ?? writtenNames[i] }))
}

/** The one of `candidates` that Avro's schema resolution gives for a written type. */
export function resolve(written: AvroType, candidates: readonly AvroType[]): AvroType | undefined {
  const alike = candidates.filter(({ kind }) => kind === written.kind)
  if (!('name' in written)) {
    const promoted = PROMOTIONS[written.kind]?.flatMap((kind) => candidates.filter((type) => type.kind === kind))
    return alike[0] ?? promoted?.[0]
  }
  const short = avroName(written)
  return (
    alike.find((type) => 'name' in type && type.name === written.name) ??
    alike.find((type) => avroName(type) === short) ??
    alike.find(({ aliases }) => aliases?.some((alias) => alias === written.name || alias === short))
  )
}

/** The names that a ROW may have for a branch. */
function spellings(branch: AvroType): string[] {
  if ('name' in branch) return [branch.name.replaceAll('.', '_'), avroName(branch)]
  return [...(PROMOTIONS[branch.kind] ?? [])]
}
