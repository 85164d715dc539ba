"""How an estimate moves with an assumed share of links that no draw holds. docs/reporting.md gives the method."""
