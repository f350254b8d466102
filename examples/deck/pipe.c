/* A made-up simulator in the old style: `pipe DECK` reads a deck and a table, and writes a report and a summary.
   It works out the heat that a lagged pipe loses. All its figures are synthetic. Build it with `cc pipe.c -o pipe -lm`. */
#include <math.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
    char material[80], name[80];
    double bore, lagging, conductivity = 0, price = 0;
    FILE *deck = argc == 2 ? fopen(argv[1], "r") : NULL, *table = fopen("tables/materials.dat", "r");
    if (!deck || !table) return fprintf(stderr, "cannot open the deck or the table\n"), 2;
    if (fscanf(deck, " BORE %lf LAGGING %lf MATERIAL %79s", &bore, &lagging, material) != 3)
        return fprintf(stderr, "the deck is malformed\n"), 2;
    while (fscanf(table, "%79s %lf %lf", name, &conductivity, &price) == 3 && strcmp(name, material)) {}
    if (strcmp(name, material)) return fprintf(stderr, "unknown material %s\n", material), 2;
    if (lagging > 3.5 * bore) return fprintf(stderr, "the mesh is too distorted\n"), 1;

    double outside = bore + 2 * lagging, pi = acos(-1);
    double film = 1 / (10 * pi * outside / 1000);
    double loss = 130 / (log(outside / bore) / (2 * pi * conductivity) + film);
    double cost = 0.4 * bore + price * pi * (outside * outside - bore * bore) / 4e6;

    FILE *report = fopen("report.txt", "w"), *summary = fopen("summary.csv", "w");
    if (!report || !summary) return 2;
    fprintf(report, " PIPE  RUN COMPLETE\n Heat loss (W/m): %12.5E\n", loss);
    fprintf(summary, "Part,Total cost\nPipe,%.2f\nPipe and lagging,%.2f\n", 0.4 * bore, cost);
    printf(" PRESSURE DROP = %.4f kPa/m\n", 4e8 / pow(bore, 5));
    return fclose(report) || fclose(summary);
}
