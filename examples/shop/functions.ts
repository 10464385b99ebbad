// Functions for shop.sql. Millrace bundles this module with the packages that it imports.
import Bowser from 'bowser'
import { scalarFunction } from 'millrace'

export const isPhone = scalarFunction({
  parameters: ['STRING'],
  returns: 'BOOLEAN NOT NULL',
  evaluate: (userAgent) => (userAgent ? Bowser.parse(userAgent).platform.type === 'mobile' : false),
})
