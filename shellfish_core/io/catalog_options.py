"""What a user can tell the catalog readers. Each field is the flag of the same name."""

from dataclasses import dataclass

from shellfish_core.interface.options import option


@dataclass(frozen=True, kw_only=True)
class CatalogOptions:
    """Options that override a catalog's own metadata, or supply what it lacks."""

    columns: str | None = option("Catalog columns by name, or by number from 0: x=pos_x,m200m=4.")
    catalog_length_unit: str | None = option("Unit of the catalog's positions, such as kpc/h.")
    catalog_radius_unit: str | None = option("Unit of the catalog's radii, such as pkpc.")
    catalog_mass_unit: str | None = option("Unit of the catalog's masses, such as '1e10 Msun/h'.")
    decimal: str | None = option("The catalog's decimal mark, a point or a comma.")
    encoding: str | None = option("The catalog's text encoding, such as cp1252.")
    trees: str | None = option(
        "Merger trees that give the accretion rate: consistent-trees, SubLink or GADGET-4.",
        metavar="PATH",
    )
