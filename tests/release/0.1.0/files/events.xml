<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
<model id="sprayed">
<listOfCompartments><compartment id="leaf" size="2" constant="true"/></listOfCompartments>
<listOfSpecies>
<species id="N" compartment="leaf" initialConcentration="5" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters><parameter id="r" value="0.2" constant="true"/></listOfParameters>
<listOfReactions>
<reaction id="birth" reversible="false">
<listOfProducts><speciesReference species="N" stoichiometry="1" constant="true"/></listOfProducts>
<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>r</ci><ci>N</ci></apply></math></kineticLaw>
</reaction>
</listOfReactions>
<listOfEvents>
<event id="release" useValuesFromTriggerTime="true">
<trigger initialValue="true" persistent="true"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><gt/><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol><cn>2</cn></apply></math></trigger>
<listOfEventAssignments><eventAssignment variable="N"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><plus/><ci>N</ci><cn>4</cn></apply></math></eventAssignment></listOfEventAssignments>
</event>
<event id="spray" useValuesFromTriggerTime="true">
<trigger initialValue="true" persistent="true"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><gt/><ci>N</ci><cn>30</cn></apply></math></trigger>
<listOfEventAssignments><eventAssignment variable="N"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><divide/><ci>N</ci><cn>10</cn></apply></math></eventAssignment></listOfEventAssignments>
</event>
</listOfEvents>
</model>
</sbml>
