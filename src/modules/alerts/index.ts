// Alerts: the events that say what has changed in the team, or needs attention, and the program that is told of them.
export { Alerts, type AlertCounts } from './alerts.js'
