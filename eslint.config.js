import js from '@eslint/js'
import globals from 'globals'
import typescript from 'typescript-eslint'

/** Each top-level folder may import those in the rows above its own. */
const LAYERS = [['shared'], ['coordinator', 'worker'], ['library'], ['cli']]
/** The same holds for the folders of worker/. */
const WORKER_LAYERS = [
  ['encoding', 'stream'],
  ['codegen', 'state'],
  ['formats'],
  ['connectors', 'exchange'],
  ['operators'],
  ['runtime'],
  ['supervision'],
]

/** The folders beside and above `folder`. */
function outOfReach(layers, folder) {
  const level = layers.findIndex((row) => row.includes(folder))
  return layers
    .slice(level)
    .flat()
    .filter((other) => other !== folder)
}

function forbidImports(folder, forbidden) {
  const pattern = { regex: `^(\\.\\./)+(${forbidden.join('|')})`, message: 'See "Layout" in docs/architecture.md.' }
  return { files: [`${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns: [pattern] }] } }
}

const asFolder = (name) => `${name}/`
const layerRules = [
  ...['shared', 'coordinator', 'worker', 'library'].map((folder) =>
    forbidImports(folder, outOfReach(LAYERS, folder).map(asFolder)),
  ),
  ...WORKER_LAYERS.flat().map((folder) =>
    forbidImports(`worker/${folder}`, [
      ...outOfReach(LAYERS, 'worker').map(asFolder),
      ...outOfReach(WORKER_LAYERS, folder).map(asFolder),
      ...(folder === 'supervision' ? [] : ['worker\\.js']),
    ]),
  ),
]

const COMPARISON = 'BinaryExpression[operator=/^([!=]==|[<>]=?)$/]'
const EQUALITY = 'BinaryExpression[operator=/^[!=]==$/]'
const STATEMENT = 'ExpressionStatement, ForStatement'

/** Forms that save a line, and that a reader has to decode. */
const COMPRESSED_FORMS = [
  {
    selector: 'VariableDeclarator[id.type="ArrayPattern"][init.type="ArrayExpression"]:not([init.elements.length=1])',
    message: 'Declare one variable on each line.',
  },
  {
    selector: `:not(${STATEMENT}) > AssignmentExpression`,
    message: 'Make the assignment a statement of its own.',
  },
  {
    // `bytes[at++]` stays: it is how every codec moves its cursor.
    selector: `:not(${STATEMENT}, MemberExpression) > UpdateExpression`,
    message: 'Make the increment a statement of its own.',
  },
  {
    selector: ':matches(BinaryExpression, LogicalExpression) > CallExpression[callee.property.name=/^(push|unshift)$/]',
    message: 'Add to the list in a statement of its own.',
  },
  { selector: 'SequenceExpression', message: 'Write two statements.' },
  { selector: 'ReturnStatement > UnaryExpression[operator="void"]', message: 'Make the call, and then return.' },
  {
    selector: `${EQUALITY} > :matches(${COMPARISON}, UnaryExpression[operator="!"])`,
    message: 'Give each condition a name before comparing the two.',
  },
  { selector: 'ObjectExpression > SpreadElement > ObjectExpression', message: 'Write one field on each line.' },
]

export default [
  { ignores: ['dist', '.tap', 'coverage'] },
  js.configs.recommended,
  ...typescript.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['**/*.{ts,tsx}'],
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      'no-restricted-syntax': ['error', ...COMPRESSED_FORMS],
    },
  },
  // The rule cannot see that a definition in a typed list has its types from that list.
  {
    files: ['shared/functions/*/*.ts', 'shared/functions/cast.ts'],
    rules: { '@typescript-eslint/explicit-module-boundary-types': 'off' },
  },
  ...layerRules,
]
